"""One pass over the training data, for its characters and words and the rows to leave out."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from dan_core.datasets.rejections import Rejection
from dan_core.errors import UserError
from dan_core.scoring import calibration
from dan_core.text.protocols import PROTOCOLS
from stages.common import layout, rejection_limit
from stages.common.compute.runner import Runner
from stages.common.console import say, warn
from stages.common.records import label_store, shards, sidecars
from stages.priors import labels, leakage, shard_statistics, tasks
from stages.priors.settings import PriorsJob
from stages.priors.shard_statistics import ShardStatistics
from stages.priors.tasks import ShardTask

_MAX_WORDS = 200_000
_MIN_EXPECTED_COUNT = 30
"""A character expected this often in the validation labels is not absent by chance."""


class DataStatistics:
    def __init__(self, job: PriorsJob, runner: Runner) -> None:
        self.job, self.runner = job, runner
        self._typed_labels = label_store.labels()
        self.characters: Counter[str] = Counter()
        self.words: dict[str, None] = {}
        self.rejected: dict[str, list[Rejection]] = {}
        self.leaked: list[dict[str, str]] = []
        self.correction_counts: Counter[str] = Counter()
        """How many corrections are trained on, validate, and so on."""
        self.tasks: dict[str, list[ShardTask]] = {}
        """Each training set's shards, with their corrections and unused rows."""
        self.val = [*job.val, *(name for name in job.train if _holds_out_typed(name))]
        lines = leakage.EvaluationLines(job.test, self.val)
        test = leakage.TestImages(job.test, runner)
        validation = leakage.ValidationSamples(self.val, runner)
        scan = partial(shard_statistics.scan, job, test, validation)
        for name in job.train:
            todo = [
                replace(task, corrections=self.corrections(task), leaked_lines=lines.find(task))
                for task in tasks.for_split(name, "train")
            ]
            if todo or name != layout.PSEUDO_LABELS:  # Every photograph may have been answered.
                self._add_set(name, todo, scan)
        self._warn_of_leakage()
        self.last_pass: dict[str, list[ShardTask]] = {}
        """With `train.folds`, the training sets' validation shards, which train in the end."""
        if job.folds:
            self._add_validation(test)

    def corrections(self, task: ShardTask) -> dict[int, str | None]:
        """A shard's typed labels, by row. `label` has already applied those of its own set."""
        if not self._typed_labels or task.set in (layout.PSEUDO_LABELS, layout.SYNTH):
            return {}
        hashes = enumerate(image.hash for image in sidecars.read(task.path))
        return {row: self._typed_labels[key] for row, key in hashes if key in self._typed_labels}

    def _add_set(
        self, name: str, todo: list[ShardTask], scan: Callable[[ShardTask], ShardStatistics]
    ) -> None:
        rejected = self.rejected[name] = []
        characters: Counter[str] = Counter()
        raw_characters: Counter[str] = Counter()
        for task, shard in zip(todo, tasks.run(scan, todo, self.runner), strict=True):
            rejected += shard.rejected
            characters += shard.characters
            raw_characters += shard.raw_characters
            self.leaked += shard.leaked
            self.tasks.setdefault(name, []).append(replace(task, unused=frozenset(shard.unused)))
            self._add_words(shard.texts)
            for row, label in task.corrections.items():
                use = "are left out" if row in shard.unused else "train"
                self.correction_counts["are unreadable" if label is None else use] += 1
        labels.warn_of_lost_letters(self.job, name, raw_characters)
        total = shards.read_manifest(layout.shard_folder(name)).counts["train"]
        listed_in = layout.DATA_REPORT / "rejected.json"
        rejection_limit.enforce(name, rejected, total, self.job.max_rejected, listed_in)
        if not characters:
            raise UserError(
                f"data.train: every training image of `{name}` is rejected or is also a test "
                "or validation image. Score on other images, or set priors.shared_images to keep."
            )
        self.characters += characters
        if name in self.job.val and name != layout.SYNTH:
            self._warn_of_train_only_characters(name, characters)

    def _add_validation(self, test: leakage.TestImages) -> None:
        names = [name for name in self.job.train if name in self.val and name != layout.SYNTH]
        todo = [task for name in names for task in tasks.for_split(name, "val")]
        if sum(task.shard.rows for task in todo) >= calibration.TRUSTED:
            say("priors: there are enough validation samples, so train.folds is not used")
            return
        lines = leakage.EvaluationLines(self.job.test, [])
        others = leakage.ValidationSamples([n for n in self.val if n not in names], self.runner)
        for task in todo:
            task = replace(task, corrections=self.corrections(task), leaked_lines=lines.find(task))
            shard = shard_statistics.scan(self.job, test, others, task)
            self.characters += shard.characters
            usable = replace(task, unused=frozenset(shard.unused))
            self.last_pass.setdefault(task.set, []).append(usable)

    def _add_words(self, texts: list[str]) -> None:
        for text in texts:
            if len(self.words) >= _MAX_WORDS:
                return
            self.words.update(dict.fromkeys(text.split()))

    def _warn_of_train_only_characters(self, name: str, trained: Counter[str]) -> None:
        rows = shards.read_rows(layout.SHARDS / name, "val", ["text"])
        seen = Counter(char for row in rows for char in PROTOCOLS[self.job.text](row["text"]))
        scale = seen.total() / trained.total()
        for char, count in trained.items():
            if count * scale >= _MIN_EXPECTED_COUNT and char not in seen:
                warn(
                    f"{name}: {char!r} is in the training labels {count:,} times, and never in the "
                    f"validation labels. If their rules differ, set data.sets.{name}.strip."
                )

    def _warn_of_leakage(self) -> None:
        outcome = "are left out of" if self.job.settings.shared_images == "drop" else "stay in"
        kinds = (duplicate["kind"] for duplicate in self.leaked)
        uses = Counter(kind if kind == leakage.VALIDATION else "test" for kind in kinds)
        for use, count in uses.items():
            warn(
                f"{count:,} training images are also {use} images, and {outcome} training. "
                f"They are listed in {layout.DATA_REPORT / 'shared.json'}."
            )


def _holds_out_typed(name: str) -> bool:
    return name == layout.PSEUDO_LABELS and bool(tasks.for_split(name, "val"))

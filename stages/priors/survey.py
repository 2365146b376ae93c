"""One pass over the training data: what can be used, and which characters and words it has."""

from collections import Counter
from dataclasses import replace

from dan_core.datasets.rejections import Rejection
from dan_core.errors import UserError
from dan_core.text.protocols import PROTOCOLS
from stages.common import layout, rejection_limit
from stages.common.compute.runner import Runner
from stages.common.console import warn
from stages.common.records import contents, shards
from stages.priors import overlap, tasks
from stages.priors.findings import Surveyor
from stages.priors.labels import TrainingLabels
from stages.priors.settings import PriorsJob
from stages.priors.tasks import ShardTask

_MOST_WORDS = 200_000
_SURELY_SEEN = 30
"""A character expected this often in the validation labels is not absent by chance."""


class Survey:
    def __init__(self, job: PriorsJob, runner: Runner | None = None) -> None:
        self.runner = runner
        self.job, self.labels = job, TrainingLabels(job)
        self.characters: Counter[str] = Counter()
        self.words: dict[str, None] = {}
        self.unused: set[tuple[str, int]] = set()
        """The shard and row of each sample that is left out."""
        self.rejected: dict[str, list[Rejection]] = {}
        self.shared: list[dict[str, str]] = []
        self.val = [*job.val, *(name for name in job.train if _holds_out_typed(name))]
        lines = overlap.ScoredLines(job.test, self.val)
        self.tasks = {name: self._tasks(name, lines) for name in job.train}
        self.typed: Counter[str] = Counter()
        """How many typed labels of the labelled sets are trained on, validate, and so on."""
        surveyor = Surveyor(
            self.labels,
            overlap.TestImages(job.test, runner),
            overlap.ValidationSamples(self.val, runner),
        )
        for name in job.train:
            self._add(name, surveyor)
        self._tell()

    def _tasks(self, name: str, lines: overlap.ScoredLines) -> list[ShardTask]:
        typed = self.labels.typed_for(name)

        def completed(task: ShardTask) -> ShardTask:
            images = enumerate(contents.read(task.path) if typed else ())
            labels = {row: typed[image.hash] for row, image in images if image.hash in typed}
            return replace(task, typed=labels, recut=lines.find(task))

        return list(map(completed, tasks.of(name, "train")))

    def _add(self, name: str, surveyor: Surveyor) -> None:
        rejected = self.rejected[name] = []
        characters: Counter[str] = Counter()
        listed = self.tasks[name]
        for task, found in zip(listed, tasks.run(surveyor, listed, self.runner), strict=True):
            rejected += found.rejected
            characters += found.characters
            self.shared += found.shared
            self.unused.update((str(task.path), row) for row in found.unused)
            self.labels.tally.add(found.tally)
            self._add_words(found.texts)
            unused = set(found.unused)
            self.typed.update(
                "are unreadable" if label is None else "are left out" if row in unused else "train"
                for row, label in task.typed.items()
            )
        self.labels.warn_of_lost_letters(name)
        total = shards.read_manifest(layout.shards_of(name)).counts["train"]
        rejection_limit.enforce(
            name, rejected, total, self.job.max_rejected, layout.DATA_REPORT / "rejected.json"
        )
        if not characters:
            raise UserError(
                f"data.train: every training image of `{name}` is rejected or is also a test "
                "or validation image. Score on other images, or set priors.shared_images to keep."
            )
        self.characters += characters
        if name in self.job.val and name != layout.SYNTH:
            self._compare_conventions(name, characters)

    def _add_words(self, texts: list[str]) -> None:
        for text in texts:
            if len(self.words) >= _MOST_WORDS:
                return
            self.words.update(dict.fromkeys(text.split()))

    def _compare_conventions(self, name: str, trained: Counter[str]) -> None:
        rows = shards.read_rows(layout.SHARDS / name, "val", ["text"])
        seen = Counter(char for row in rows for char in PROTOCOLS[self.job.text](row["text"]))
        scale = seen.total() / trained.total()
        for char, count in trained.items():
            if count * scale >= _SURELY_SEEN and char not in seen:
                warn(
                    f"{name}: {char!r} is in the training labels {count:,} times, and never in the "
                    f"validation labels. If their rules differ, set data.sets.{name}.strip."
                )

    def _tell(self) -> None:
        outcome = "are left out of" if self.job.settings.shared_images == "drop" else "stay in"
        uses = Counter(
            "validation" if m["kind"] == overlap.VALIDATION else "test" for m in self.shared
        )
        for use, count in uses.items():
            warn(
                f"{count:,} training images are also {use} images, and {outcome} training. "
                f"They are listed in {layout.DATA_REPORT / 'shared.json'}."
            )


def _holds_out_typed(name: str) -> bool:
    return name == layout.TAUGHT and bool(shards.read_manifest(layout.shards_of(name)).of("val"))

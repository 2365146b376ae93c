"""One pass over the training data: what can be used, and which characters and words it has."""

from collections import Counter
from typing import Any

from dan_core.errors import UserError
from dan_core.text.protocols import PROTOCOLS
from stages.common import layout
from stages.common.console import say, warn
from stages.common.records import rejections, shards
from stages.common.records.shards import Rejection
from stages.priors import overlap
from stages.priors.labels import TrainingLabels
from stages.priors.settings import PriorsJob

_MOST_WORDS = 200_000
_SURELY_SEEN = 30
"""A character expected this often in the validation labels is not absent by chance."""


class Survey:
    def __init__(self, job: PriorsJob) -> None:
        self.job, self.labels = job, TrainingLabels(job)
        self.characters: Counter[str] = Counter()
        self.words: dict[str, None] = {}
        self.unused: set[tuple[str, int]] = set()
        """The shard and row of each sample that is left out."""
        self.rejected: dict[str, list[Rejection]] = {}
        self.shared: list[dict[str, str]] = []
        self._validation = overlap.validation_samples(job.val)
        test_images = overlap.TestImages(job.test)
        for name in job.train:
            self._add(name, test_images)
        self._tell()

    def _add(self, name: str, test_images: overlap.TestImages) -> None:
        job, manifest = self.job, shards.read_manifest(layout.SHARDS / name)
        rejected = self.rejected[name] = []
        characters: Counter[str] = Counter()
        for shard in manifest.of("train"):
            path = layout.SHARDS / name / shard.file
            groups = shards.read_groups(path, [*overlap.COLUMNS, "file", "line"])
            for number, row in enumerate(row for rows in groups for row in rows):
                text = self.labels.of(name, row["id"], row["text"])
                match = test_images.find(row) or self._validation.get((row["hash"], row["text"]))
                if match:
                    self.shared.append({"set": name, "id": row["id"], **vars(match)})
                if problem := text is not None and self._problem(text, row, name):
                    rejected.append(problem)
                if text is None or problem or (match and job.settings.shared_images == "drop"):
                    self.unused.add((str(path), number))
                    continue
                characters.update(text)
                if len(self.words) < _MOST_WORDS:
                    self.words.update(dict.fromkeys(text.split()))
        self.labels.warn_of_lost_letters(name)
        total = manifest.counts["train"]
        rejections.review(
            name, rejected, total, job.max_rejected, layout.DATA_REPORT / "rejected.json"
        )
        if not characters:
            raise UserError(
                f"data.train: every training image of `{name}` is rejected or is also a test "
                "or validation image. Score on other images, or set priors.shared_images to keep."
            )
        self.characters += characters
        if name in job.val and name != layout.SYNTH:
            self._compare_conventions(name, characters)

    def _problem(self, text: str, row: dict[str, Any], name: str) -> Rejection | None:
        limit = self.job.length_limit
        if not text:
            reason = "label outside the model's characters"
            detail = f"model.text ({self.job.text}) and `strip` leave nothing of it"
        elif limit is not None and len(text) > limit:
            reason = "label too long for the model"
            detail = f"{len(text)} characters, over {limit}. Raise model.max_length, or use `lines`"
        else:
            return None
        return Rejection(
            reason=reason, detail=detail, file=row["file"] or name, line=row["line"], id=row["id"]
        )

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
        fate = "are left out of" if self.job.settings.shared_images == "drop" else "stay in"
        uses = Counter(
            "validation" if m["kind"] == overlap.VALIDATION else "test" for m in self.shared
        )
        for use, count in uses.items():
            warn(
                f"{count:,} training images are also {use} images, and {fate} training. "
                f"They are listed in {layout.DATA_REPORT / 'shared.json'}."
            )
        if self.labels.corrections:
            say(f"priors: applied {len(self.labels.applied):,} corrections")
        if unknown := sorted(self.labels.corrections.keys() - self.labels.applied):
            warn(
                f"priors.corrections: {len(unknown):,} rows name no training sample, "
                f"first {unknown[0]}"
            )

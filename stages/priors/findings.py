"""The survey of one training shard."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dan_core.datasets.rejections import Rejection
from stages.common.records import shards
from stages.priors import overlap
from stages.priors.labels import Tally, TrainingLabels
from stages.priors.settings import PriorsJob
from stages.priors.tasks import ShardTask


@dataclass
class Findings:
    tally: Tally
    texts: list[str] = field(default_factory=list)
    """The labels that will be trained on."""
    characters: Counter[str] = field(default_factory=Counter)
    unused: list[int] = field(default_factory=list)
    rejected: list[Rejection] = field(default_factory=list)
    shared: list[dict[str, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Surveyor:
    labels: TrainingLabels
    test_images: overlap.TestImages
    validation: overlap.ValidationSamples

    def __call__(self, task: ShardTask) -> Findings:
        labels, job = self.labels.with_new_tally(), self.labels.job
        found = Findings(labels.tally)
        groups = shards.read_groups(task.location, [*overlap.COLUMNS, "file", "line"])
        for number, row in enumerate(row for rows in groups for row in rows):
            label = task.typed.get(number, row["text"])
            text = None if label is None else labels.of(task.set, label)
            match = self.test_images.find(row) or self.validation.find(row)
            match = match or task.recut.get(number)
            if label != row["text"]:
                match = match or self.validation.find(row | {"text": label})
            if match:
                found.shared.append({"set": task.set, "id": row["id"], **vars(match)})
            if problem := text is not None and _problem(job, text, row, task.set):
                found.rejected.append(problem)
            if text is None or problem or (match and job.settings.shared_images == "drop"):
                found.unused.append(number)
            else:
                found.texts.append(text)
        found.characters.update("".join(found.texts))
        return found


def _problem(job: PriorsJob, text: str, row: dict[str, Any], name: str) -> Rejection | None:
    limit = job.length_limit
    if not text and row["text"]:  # Only rendered images that cannot be read have no text at all.
        reason = "label outside the model's characters"
        detail = f"model.text ({job.text}) and `strip` leave nothing of it"
    elif limit is not None and len(text) > limit:
        reason = "label too long for the model"
        detail = f"{len(text)} characters, over {limit}. Raise model.max_length, or use `lines`"
    else:
        return None
    return Rejection(
        reason=reason, detail=detail, file=row["file"] or name, line=row["line"], id=row["id"]
    )

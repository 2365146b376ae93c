"""Scanning one training shard for its characters, its unusable labels and its leakage."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from dan_core.datasets.rejections import Rejection
from stages.common.records import shards
from stages.priors import labels, leakage
from stages.priors.settings import PriorsJob
from stages.priors.tasks import ShardTask


@dataclass
class ShardStatistics:
    texts: list[str] = field(default_factory=list)
    """The labels that will be trained on."""
    characters: Counter[str] = field(default_factory=Counter)
    raw_characters: Counter[str] = field(default_factory=Counter)
    """The characters before normalisation, if that can drop any."""
    unused: set[int] = field(default_factory=set)
    rejected: list[Rejection] = field(default_factory=list)
    leaked: list[dict[str, str]] = field(default_factory=list)


def scan(
    job: PriorsJob, test: leakage.TestImages, validation: leakage.ValidationSamples, task: ShardTask
) -> ShardStatistics:
    stats = ShardStatistics()
    rows = shards.read_file(task.location, [*leakage.COLUMNS, "file", "line"])
    for number, row in enumerate(rows):
        label = task.corrections.get(number, row["text"])
        match = test.find(row) or validation.find(row) or task.leaked_lines.get(number)
        if label != row["text"]:
            match = match or validation.find(row | {"text": label})
        if match:
            stats.leaked.append({"set": task.set, "id": row["id"], **vars(match)})
        if label is None:
            stats.unused.add(number)
            continue
        label = labels.strip(job, task.set, label)
        if job.text != "exact":
            stats.raw_characters.update(label)
        text = labels.normalise(job, label)
        if rejection := _rejection(job, text, row, task.set):
            stats.rejected.append(rejection)
        if rejection or (match and job.settings.shared_images == "drop"):
            stats.unused.add(number)
        else:
            stats.texts.append(text)
    stats.characters.update("".join(stats.texts))
    return stats


def _rejection(job: PriorsJob, text: str, row: dict[str, Any], name: str) -> Rejection | None:
    limit = job.length_limit
    if not text and row["text"]:  # Illegible synthetic images have an empty label on purpose.
        reason = "label outside the model's characters"
        detail = f"model.text ({job.text}) and `strip` leave nothing of it"
    elif limit is not None and len(text) > limit:
        reason = "label too long for the model"
        detail = f"{len(text)} characters, over {limit}. Raise model.max_length, or use `lines`"
    else:
        return None
    file = row["file"] or name
    return Rejection(reason=reason, detail=detail, file=file, line=row["line"], id=row["id"])

"""How strongly a reading suggests that its label is wrong."""

from difflib import SequenceMatcher
from functools import partial
from pathlib import Path
from typing import Any

from dan_core.reading.results import Reading
from dan_core.text.protocols import PROTOCOLS
from stages.audit.settings import AuditJob
from stages.common import hashing, layout
from stages.common.compute import row_groups, shared_model
from stages.common.compute.row_groups import RowGroup
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_model import SharedModel
from stages.common.records import label_store, shards

_CONFIDENCE_POWER = 4
"""A power that makes one confident disagreement outweigh several hesitant ones."""


def suspicion(label: str, reading: Reading, protocol: str) -> float:
    """About the number of characters on which the model is confident that the label is wrong.

    A hard image is also misread, but without confidence, so it ranks low.
    """
    normalise = PROTOCOLS[protocol]
    kept = [(char, item.confidence) for item in reading.chars for char in normalise(item.char)]
    if not kept or reading.truncated:
        return 0.0
    text, confidences = "".join(char for char, _ in kept), [value for _, value in kept]
    edits = SequenceMatcher(None, normalise(label), text, autojunk=False).get_opcodes()
    total = 0.0
    for kind, start, end, low, high in edits:
        if kind != "equal":
            nearby = confidences[low:high] or confidences[max(low - 1, 0) : low + 1]
            total += max(end - start, high - low) ** 0.5 * min(nearby) ** _CONFIDENCE_POWER
    return total * (sum(confidences) / len(confidences)) ** _CONFIDENCE_POWER


def rank(
    job: AuditJob, runtime: RuntimeSettings, model: Path = layout.MODEL
) -> tuple[list[dict[str, Any]], int]:
    """The training samples whose reading differs from their label, and the number read."""
    chosen, total = [], 0
    for name in job.sets:
        taken = 0
        for shard in shards.in_split(layout.SHARDS / name, "train"):
            if taken < job.settings.limit:
                chosen.append((name, shard))
                taken += shard.rows
        total += taken
    suspects = []
    with Runner("audit", runtime, shared_model.seconds_to_read(model, total), gpus=True) as runner:
        parts = [
            ({"set": name, "shard": shard.file}, row_group)
            for name, shard in chosen
            for row_group in row_groups.from_shard(layout.SHARDS / name, shard, runner)
        ]
        shared = SharedModel.from_folder(model, runner)
        work = partial(_find_suspects, shared, job.protocol, label_store.labels())
        groups = [group for _, group in parts]
        for number, misread in runner.map(work, groups, [len(group.rows) for group in groups]):
            suspects += [parts[number][0] | item for item in misread]
    return sorted(suspects, key=lambda s: (-s["suspicion"], s["set"], s["shard"], s["row"])), total


def _find_suspects(
    model: SharedModel, protocol: str, corrections: dict[str, str | None], row_group: RowGroup
) -> list[dict[str, Any]]:
    normalise, misread = PROTOCOLS[protocol], []
    rows = row_group.read(["id", "image", "text", "file", "line"])
    readings = shared_model.load(model).read(row["image"] for row in rows)
    for number, row, reading in zip(row_group.rows, rows, readings, strict=True):
        digest = hashing.pixel_hash(row["image"])
        label = corrections.get(digest, row["text"])
        if label is not None and normalise(label) != normalise(reading.text):
            score = round(suspicion(label, reading, protocol), 4)
            origin = {"row": number, "id": row["id"], "file": row["file"], "line": row["line"]}
            texts = {"label": label, "reading": reading.text}
            misread.append(origin | texts | {"suspicion": score, "hash": digest})
    return misread

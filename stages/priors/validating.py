"""The validation samples as they are scored: corrected, and new to the base model."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from dan_core.io import files
from dan_core.models import model_folder
from stages.common import content, layout
from stages.common.console import warn
from stages.common.records import contents, index, shards, trained_on
from stages.priors import tasks
from stages.priors.survey import Survey
from stages.priors.tasks import ShardTask


def parts(survey: Survey, folder: Path, destination: Path) -> dict[str, list[index.Part]]:
    """A shard that must change is copied to `folder`, which will become `destination`."""
    base = model_folder.read_description(Path(survey.job.base)) if survey.job.base else None
    seen = trained_on.labelled(base.trained_on if base else None)
    found: dict[str, list[index.Part]] = {name: [] for name in survey.val}
    for name in survey.val:
        counts: Counter[str] = Counter()
        for task in tasks.of(name, "val"):
            file = path = task.path
            digest = task.shard.sha256
            if changes := _changes(task, survey.labels.typed_for(name), seen, counts):
                relative = Path("val", name, path.name)
                file, path = folder / relative, destination / relative
                digest = _copy(task.path, file, changes)
            if sizes := _sizes(file):
                found[name].append(index.Part(shard=str(path), shard_hash=digest, usable=sizes))
        survey.typed.update(
            {"validate": counts["corrected"], "are unreadable": counts["unreadable"]}
        )
        if count := counts["seen"]:
            warn(f"{name}: {count:,} validation images are left out, as the base trained on them")
        if not found[name]:
            warn(f"data.val: `{name}` has no validation samples")
    return found


def _changes(
    task: ShardTask, typed: dict[str, str | None], seen: content.Codes, counts: Counter[str]
) -> dict[int, str | None]:
    """By row: its new label, or None to leave it out."""
    if task.set == layout.SYNTH or not (typed or len(seen)):
        return {}
    hashes = [image.hash for image in contents.read(task.path)]
    changes = {row: typed[key] for row, key in enumerate(hashes) if key in typed}
    known = np.flatnonzero(np.isin(content.codes(hashes), seen)).tolist()
    counts.update("corrected" if changes[row] else "unreadable" for row in changes.keys() - known)
    counts["seen"] += len(known)
    return changes | dict.fromkeys(known)


def _copy(shard: Path, target: Path, changes: dict[int, str | None]) -> str:
    """Returns the copy's hash."""
    rows = [shards.Row(**row) for rows in shards.read_groups(shard, shards.FIELDS) for row in rows]
    texts = (changes.get(number, row.text) for number, row in enumerate(rows))
    kept = [replace(row, text=text) for row, text in zip(rows, texts, strict=True) if text]
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(data := shards.encode("val", kept).data)
    return files.bytes_hash(data)


def _sizes(shard: Path) -> list[int]:
    metadata = pq.read_metadata(shard)
    groups = range(metadata.num_row_groups if metadata.num_rows else 0)
    return [metadata.row_group(group).num_rows for group in groups]

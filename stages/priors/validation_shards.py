"""The validation samples as they are scored: corrected, and without the base's training images."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dan_core.io import files
from dan_core.models.model_folder import Description
from stages.common import hashing, layout
from stages.common.console import warn
from stages.common.records import data_index, shards, sidecars, trained_on
from stages.priors import tasks
from stages.priors.data_statistics import DataStatistics


def write(
    stats: DataStatistics, base: Description | None, folder: Path, destination: Path
) -> dict[str, list[data_index.IndexedShard]]:
    """List the shards. One that changes is copied to `folder`, which will become `destination`."""
    base_images = trained_on.labelled(base.trained_on if base else None)
    listed: dict[str, list[data_index.IndexedShard]] = {name: [] for name in stats.val}
    for name in stats.val:
        leaked_count = 0
        for task in tasks.for_split(name, "val"):
            corrections, leaked = stats.corrections(task), _rows_among(task, base_images)
            leaked_count += len(leaked)
            labels = [corrections[row] for row in corrections.keys() - leaked]
            dropped = labels.count(None)
            stats.correction_counts["validate"] += len(labels) - dropped
            stats.correction_counts["are unreadable"] += dropped
            file = path = task.path
            digest = task.shard.sha256
            if changes := corrections | dict.fromkeys(leaked):
                relative = Path("val", name, path.name)
                file, path = folder / relative, destination / relative
                digest = _copy(task.path, file, changes)
            if sizes := shards.row_group_sizes(file):
                shard = data_index.IndexedShard(shard=str(path), shard_hash=digest, usable=sizes)
                listed[name].append(shard)
        if leaked_count:
            warn(
                f"{name}: {leaked_count:,} validation images are left out, "
                "as the base trained on them"
            )
        if not listed[name]:
            warn(f"data.val: `{name}` has no validation samples")
    return listed


def _rows_among(task: tasks.ShardTask, images: hashing.ShortHashes) -> list[int]:
    if task.set == layout.SYNTH or not len(images):
        return []
    hashes = hashing.short_hashes(image.hash for image in sidecars.read(task.path))
    return list(np.flatnonzero(np.isin(hashes, images)).tolist())


def _copy(shard: Path, target: Path, changes: dict[int, str | None]) -> str:
    """Copy a shard with new labels, by row, where None drops the row. Return the copy's hash."""
    rows = [shards.Row(**row) for row in shards.read_file(shard, shards.FIELDS)]
    texts = (changes.get(number, row.text) for number, row in enumerate(rows))
    kept = [replace(row, text=text) for row, text in zip(rows, texts, strict=True) if text]
    files.write_bytes(target, data := shards.encode("val", kept).data)
    return files.bytes_hash(data)

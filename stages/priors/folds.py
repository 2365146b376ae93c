"""The data for `train.folds`, with which every label both trains and calibrates.

Each fold holds out a part of the training labels, and trains on the rest and on the validation
labels. The last pass trains on all of them. Each has an index of its own, like the main one.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from dan_core.io import files
from stages.common import layout
from stages.common.records import data_index, shards
from stages.common.records.data_index import DataIndex, IndexedShard
from stages.priors import labels, matrices
from stages.priors.data_statistics import DataStatistics
from stages.priors.tasks import ShardTask

_MAX_HELD_OUT = 1000


class _Sample(NamedTuple):
    task: ShardTask
    number: int
    row: shards.Row


def write(
    stats: DataStatistics,
    index: DataIndex,
    encoder: matrices.LabelEncoder,
    folder: Path,
    destination: Path,
) -> None:
    """Write the indexes into `folder`, which will become `destination`."""

    def encode(todo: list[ShardTask], name: str) -> list[IndexedShard]:
        return list(matrices.write(todo, stats.runner, encoder, folder / name, destination / name))

    added = {name: encode(todo, data_index.LAST_PASS) for name, todo in stats.last_pass.items()}
    whole = {name: parts + added.get(name, []) for name, parts in index.train.items()}
    data_index.write(folder / data_index.LAST_PASS, index.replace(train=whole))
    if stats.job.folds == 1:
        return
    samples = list(islice(_samples(stats), _MAX_HELD_OUT))
    for number, held_out in enumerate(_split(samples, stats.job.folds), 1):
        name = f"{data_index.FOLD}{number}"
        train = {
            key: encode([_without(task, held_out) for task in stats.tasks[key]], name) + parts
            for key, parts in added.items()
        }
        file = Path(name, "val.parquet")
        data = shards.encode("val", [sample.row for sample in held_out]).data
        files.write_bytes(folder / file, data)
        shard = IndexedShard(
            shard=str(destination / file),
            shard_hash=files.bytes_hash(data),
            usable=shards.row_group_sizes(folder / file),
        )
        data_index.write(folder / name, index.replace(train=whole | train, val={name: [shard]}))


def _samples(stats: DataStatistics) -> Iterator[_Sample]:
    """The training samples that people labelled, with their corrections."""
    for task in (task for name in stats.last_pass for task in stats.tasks[name]):
        for number, row in enumerate(shards.read_file(task.path, shards.FIELDS)):
            is_pseudo_label = (task.set, row["file"]) == (layout.PSEUDO_LABELS, layout.TEACHER)
            if number not in task.unused and not is_pseudo_label:
                label = task.corrections.get(number) or row["text"]
                row["text"] = labels.strip(stats.job, task.set, label)
                yield _Sample(task, number, shards.Row(**row))


def _split(samples: list[_Sample], count: int) -> list[list[_Sample]]:
    """Folds of about one size. A page's or a writer's samples stay together, as do copies."""
    has_groups = len({sample.row.group or sample.row.hash for sample in samples}) >= count
    groups = defaultdict(list)
    for sample in samples:
        groups[(has_groups and sample.row.group) or sample.row.hash].append(sample)
    folds: list[list[_Sample]] = [[] for _ in range(count)]
    for group in sorted(groups.values(), key=len, reverse=True):
        min(folds, key=len).extend(group)
    return [fold for fold in folds if fold]


def _without(task: ShardTask, held_out: list[_Sample]) -> ShardTask:
    numbers = {sample.number for sample in held_out if sample.task is task}
    return replace(task, unused=task.unused | numbers)

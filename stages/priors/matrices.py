"""A label matrix for each training shard: tokens and gate targets, in visual order."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.io import files
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet
from stages.common.compute.runner import Runner
from stages.common.records import data_index, shards
from stages.priors import labels, tasks
from stages.priors.gate_tables import GateTables
from stages.priors.settings import PriorsJob


@dataclass(frozen=True)
class LabelEncoder:
    job: PriorsJob
    alphabet: Alphabet
    order: bidi.GlyphOrder
    gate: GateTables

    def __call__(self, task: tasks.ShardTask) -> tuple[bytes, list[int]]:
        """A Parquet file, and the number of usable rows in each of its groups."""
        sink = pa.BufferOutputStream()
        usable, start = [], 0
        with pq.ParquetWriter(sink, data_index.LABEL_SCHEMA) as writer:
            for rows in shards.read_groups(task.location, ["text"]):
                encoded = [self._encode(task, n, row["text"]) for n, row in enumerate(rows, start)]
                writer.write_table(pa.Table.from_pylist(encoded, data_index.LABEL_SCHEMA))
                usable.append(sum(map(bool, encoded)))
                start += len(rows)
        return sink.getvalue().to_pybytes(), usable

    def _encode(self, task: tasks.ShardTask, row: int, label: str) -> dict[str, Any]:
        if row in task.unused:
            return {}
        label = labels.strip(self.job, task.set, task.corrections.get(row) or label)
        visual = bidi.to_visual(labels.normalise(self.job, label), self.order)
        return {"tokens": self.alphabet.encode(visual), "gate": self.gate.targets(visual)}


def write(
    todo: list[tasks.ShardTask],
    runner: Runner,
    encoder: LabelEncoder,
    folder: Path,
    destination: Path,
) -> Iterator[data_index.IndexedShard]:
    """Write a set's matrices to `folder`, which will become `destination`."""
    for task, (data, usable) in zip(todo, tasks.run(encoder, todo, runner), strict=True):
        relative = Path("labels", task.set, task.shard.file)
        files.write_bytes(folder / relative, data)
        yield data_index.IndexedShard(
            shard=str(task.path),
            shard_hash=task.shard.sha256,
            labels=str(destination / relative),
            labels_hash=files.bytes_hash(data),
            usable=usable,
        )

"""A label matrix for each training shard: tokens and gate targets, in visual order."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.io import files
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet
from stages.common.records import index, shards
from stages.priors import tables, tasks
from stages.priors.labels import TrainingLabels
from stages.priors.survey import Survey
from stages.priors.tasks import ShardTask


@dataclass
class Labeller:
    survey: Survey
    alphabet: Alphabet
    order: bidi.Order
    gate: tables.Tables
    folder: Path
    destination: Path
    """Where `folder` will be once it is complete."""

    def label_set(self, name: str) -> list[index.Part]:
        unused = defaultdict(set)
        for path, row in self.survey.unused:
            unused[path].add(row)
        listed = [
            replace(task, unused=frozenset(unused[str(task.path)]))
            for task in self.survey.tasks[name]
        ]
        builder = _MatrixMaker(self.survey.labels, self.alphabet, self.order, self.gate)
        made = tasks.run(builder, listed, self.survey.runner)
        return [self._store(task, *matrix) for task, matrix in zip(listed, made, strict=True)]

    def _store(self, task: ShardTask, data: bytes, usable: list[int]) -> index.Part:
        relative = Path("labels", task.set, task.shard.file)
        (self.folder / relative).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / relative).write_bytes(data)
        return index.Part(
            shard=str(task.path),
            shard_hash=task.shard.sha256,
            labels=str(self.destination / relative),
            labels_hash=files.bytes_hash(data),
            usable=usable,
        )


@dataclass(frozen=True)
class _MatrixMaker:
    labels: TrainingLabels
    alphabet: Alphabet
    order: bidi.Order
    gate: tables.Tables

    def __call__(self, task: ShardTask) -> tuple[bytes, list[int]]:
        """A Parquet file, and the number of usable rows in each of its groups."""
        sink = pa.BufferOutputStream()
        usable, start = [], 0
        with pq.ParquetWriter(sink, index.LABEL_SCHEMA) as writer:
            for rows in shards.read_groups(task.location, ["text"]):
                labels = [
                    {}
                    if number in task.unused
                    else self._label(task.set, task.typed.get(number) or row["text"])
                    for number, row in enumerate(rows, start)
                ]
                writer.write_table(pa.Table.from_pylist(labels, index.LABEL_SCHEMA))
                usable.append(sum(map(bool, labels)))
                start += len(rows)
        return sink.getvalue().to_pybytes(), usable

    def _label(self, name: str, label: str) -> dict[str, Any]:
        visual = bidi.to_visual(self.labels.of(name, label), self.order)
        return {"tokens": self.alphabet.encode(visual), "gate": self.gate.targets(visual)}

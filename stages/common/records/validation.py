"""The validation samples: the same ones at every step, and for any number of workers."""

from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from stages.common.records import shards
from stages.common.records.data_index import DataIndex, IndexedShard

_COLUMNS = ("id", "image", "text", "group")


def sample(index: DataIndex, limit: int) -> list[dict[str, Any]]:
    """Up to `limit` rows, shared evenly among the sets as far as their sizes allow."""
    sizes = {name: _size(parts) for name, parts in index.val.items()}
    counts = _even_shares(sizes, limit)
    return [
        row
        for name, parts in index.val.items()
        for row in _rows(name, parts, set(Random(0).sample(range(sizes[name]), counts[name])))
    ]


def sample_with_ids(index: DataIndex, ids: Sequence[str]) -> list[dict[str, Any]]:
    """The rows of the sample that had these ids."""
    rows = sample(index, len(ids))
    if [row["id"] for row in rows] == list(ids):
        return rows
    # The first release drew from all sets as if they were one.
    total = sum(map(_size, index.val.values()))
    chosen, rows = set(Random(0).sample(range(total), min(len(ids), total))), []
    for name, parts in index.val.items():
        rows += _rows(name, parts, chosen)
        size = _size(parts)
        chosen = {position - size for position in chosen}
    return rows


def encode(rows: list[dict[str, Any]]) -> bytes:
    schema = pa.schema(map(shards.SCHEMA.field, _COLUMNS))
    return shards.to_parquet(pa.Table.from_pylist(rows, schema))


def decode(data: bytes) -> list[dict[str, Any]]:
    return list(pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False).to_pylist())


def _size(parts: list[IndexedShard]) -> int:
    return sum(sum(part.usable) for part in parts)


def _even_shares(sizes: Mapping[str, int], limit: int) -> dict[str, int]:
    shares: dict[str, int] = {}
    for name in sorted(sizes, key=sizes.__getitem__):
        left = limit - sum(shares.values())
        shares[name] = min(sizes[name], left // (len(sizes) - len(shares)))
    return shares


def _rows(name: str, parts: list[IndexedShard], chosen: set[int]) -> Iterator[dict[str, Any]]:
    position = 0
    for part in parts:
        for group, size in enumerate(part.usable):
            if wanted := [row for row in range(size) if position + row in chosen]:
                (rows,) = shards.read_groups(part.shard, _COLUMNS, [group])
                yield from (rows[n] | {"id": f"{name}:{rows[n]['id']}"} for n in wanted)
            position += size

"""What each row of a shard shows: its image's hash, and the page that it was cut from.

`convert` writes this beside the shard, so that later stages need not decode the images.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.datasets.splits import Split
from stages.common import content
from stages.common.records import shards

_SCHEMA = pa.schema({"hash": pa.string(), "page": pa.string(), "page_thumbnail": pa.binary()})


@dataclass(frozen=True)
class Content:
    hash: str
    page: str | None = None
    """The hash of the page or scene."""
    page_thumbnail: bytes | None = None
    """Kept for validation and test samples."""


Encoded = tuple[shards.Encoded, bytes]


def encode(split: Split, rows: Sequence[tuple[shards.Row, Content]]) -> Encoded:
    """A shard and its contents."""
    table = pa.Table.from_pylist([vars(image) for _, image in rows], _SCHEMA)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, row_group_size=shards.ROW_GROUP, compression="zstd")
    return shards.encode(split, [row for row, _ in rows]), bytes(sink.getvalue())


def store(folder: Path, number: int, encoded: Encoded) -> shards.Shard:
    shard = shards.store(folder, number, encoded[0])
    file = file_of(folder / shard.file)
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(encoded[1])
    return shard


def file_of(shard: Path) -> Path:
    return shard.parent / "contents" / shard.name


def read(shard: Path) -> list[Content]:
    """A shard that has no such file is decoded. Its pages are then unknown."""
    if file_of(shard).exists():
        groups = shards.read_groups(file_of(shard), _SCHEMA.names)
        return [Content(**row) for rows in groups for row in rows]
    groups = shards.read_groups(shard, ["image"])
    return [Content(content.hash_of(row["image"])) for rows in groups for row in rows]


def beside(shard: Path, columns: Sequence[str]) -> Iterator[tuple[dict[str, Any], Content]]:
    rows = (row for rows in shards.read_groups(shard, columns) for row in rows)
    return zip(rows, read(shard), strict=True)


def read_rows(
    folder: Path, split: Split, columns: Sequence[str]
) -> Iterator[tuple[dict[str, Any], Content]]:
    for shard in shards.read_manifest(folder).of(split):
        yield from beside(folder / shard.file, columns)

"""A shard's sidecar file: for each row, the pixel hash of its image and of the image's page.

`convert` writes it, so that later stages need not decode the images.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from dan_core.datasets.splits import Split
from stages.common import content
from stages.common.records import shards

_SCHEMA = pa.schema({"hash": pa.string(), "page": pa.string(), "page_thumbnail": pa.binary()})


@dataclass(frozen=True)
class Content:
    hash: str
    page: str | None = None
    """The hash of the page or scene that the image was cut from."""
    page_thumbnail: bytes | None = None
    """Only validation and test samples have one."""


Row = tuple[dict[str, Any], Content]
"""Some columns of a shard's row, and its hashes."""
Encoded = tuple[shards.Encoded, bytes]


def encode(split: Split, rows: Sequence[tuple[shards.Row, Content]]) -> Encoded:
    """A shard and its sidecar."""
    table = pa.Table.from_pylist([vars(image) for _, image in rows], _SCHEMA)
    sidecar = shards.to_parquet(table, row_group_size=shards.ROW_GROUP, compression="zstd")
    return shards.encode(split, [row for row, _ in rows]), sidecar


def store(folder: Path, number: int, encoded: Encoded) -> shards.Shard:
    shard = shards.store(folder, number, encoded[0])
    file = file_of(folder / shard.file)
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(encoded[1])
    return shard


def file_of(shard: Path) -> Path:
    return shard.parent / "contents" / shard.name


def read(shard: Path) -> list[Content]:
    """If the shard has no sidecar, its images are decoded, and their pages are unknown."""
    if file_of(shard).exists():
        return [Content(**row) for row in shards.read_file(file_of(shard), _SCHEMA.names)]
    return [Content(content.hash_of(r["image"])) for r in shards.read_file(shard, ["image"])]


def beside(shard: Path, columns: Sequence[str]) -> Iterator[Row]:
    return zip(shards.read_file(shard, columns), read(shard), strict=True)


def read_rows(folder: Path, split: Split, columns: Sequence[str]) -> Iterator[Row]:
    for shard in shards.in_split(folder, split):
        yield from beside(folder / shard.file, columns)

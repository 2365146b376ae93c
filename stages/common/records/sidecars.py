"""A shard's sidecar file: for each row, the pixel hash of its image and of the image's page.

`convert` writes it, so that later stages need not decode the images.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from dan_core.datasets.splits import Split
from dan_core.io import files
from stages.common import hashing
from stages.common.records import shards

_SCHEMA = pa.schema({"hash": pa.string(), "page": pa.string(), "page_thumbnail": pa.binary()})


@dataclass(frozen=True)
class ImageHashes:
    hash: str
    page: str | None = None
    """The hash of the page or scene that the image was cut from."""
    page_thumbnail: bytes | None = None
    """Only validation and test samples have one."""


Row = tuple[dict[str, Any], ImageHashes]
"""Some columns of a shard's row, and its hashes."""
Encoded = tuple[shards.Encoded, bytes]


def encode(split: Split, rows: Sequence[tuple[shards.Row, ImageHashes]]) -> Encoded:
    """A shard and its sidecar."""
    table = pa.Table.from_pylist([vars(image) for _, image in rows], _SCHEMA)
    sidecar = shards.to_parquet(table, row_group_size=shards.ROW_GROUP, compression="zstd")
    return shards.encode(split, [row for row, _ in rows]), sidecar


def store(folder: Path, number: int, encoded: Encoded) -> shards.Shard:
    shard = shards.store(folder, number, encoded[0])
    files.write_bytes(path_for(folder / shard.file), encoded[1])
    return shard


def path_for(shard: Path) -> Path:
    return shard.parent / "contents" / shard.name


def read(shard: Path) -> list[ImageHashes]:
    """If the shard has no sidecar, its images are decoded, and their pages are unknown."""
    if path_for(shard).exists():
        return [ImageHashes(**row) for row in shards.read_file(path_for(shard), _SCHEMA.names)]
    return [ImageHashes(hashing.pixel_hash(r["image"])) for r in shards.read_file(shard, ["image"])]


def read_with_rows(shard: Path, columns: Sequence[str]) -> Iterator[Row]:
    return zip(shards.read_file(shard, columns), read(shard), strict=True)


def read_rows(folder: Path, split: Split, columns: Sequence[str]) -> Iterator[Row]:
    for shard in shards.in_split(folder, split):
        yield from read_with_rows(folder / shard.file, columns)

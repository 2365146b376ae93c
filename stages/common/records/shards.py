"""The one row format: Parquet shards of labelled images, and the manifest that lists them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import SPLITS, Split
from dan_core.io import files
from dan_core.settings import Settings
from stages.common.compute import storage

FORMAT = 1
MANIFEST = "manifest.json"
ROW_GROUP = 256
"""Rows that are read together. Training shuffles these groups, then the rows of a few of them."""

SCHEMA = pa.schema(
    [
        ("id", pa.string()),
        ("image", pa.binary()),
        ("text", pa.string()),
        ("width", pa.int32()),
        ("height", pa.int32()),
        ("hash", pa.string()),
        ("group", pa.string()),
        ("lexicons", pa.map_(pa.string(), pa.list_(pa.string()))),
        ("box", pa.list_(pa.int32())),
        ("surround", pa.binary()),
        ("surround_box", pa.list_(pa.int32())),
        ("file", pa.string()),
        ("line", pa.int32()),
    ],
    metadata={"dan-pipeline.format": str(FORMAT)},
)
FIELDS = [name for name in SCHEMA.names if name != "hash"]
"""The columns that a `Row` is made from."""


@dataclass
class Row:
    id: str
    image: bytes
    text: str
    width: int
    height: int
    group: str | None = None
    """The page, scene or writer."""
    lexicons: dict[str, list[str]] | None = None
    box: list[int] | None = None
    """Left, top, right and bottom in the scene that the image was cut from."""
    surround: bytes | None = None
    """For test samples, the image with some of its scene around it."""
    surround_box: list[int] | None = None
    """Where the image lies in `surround`."""
    file: str | None = None
    """The file that the label came from."""
    line: int | None = None
    hash: str = field(init=False)
    """The hash of the encoded image, and not of its pixels."""

    def __post_init__(self) -> None:
        self.hash = files.bytes_hash(self.image)[:32]


class Shard(Settings):
    file: str
    split: Split
    rows: int
    sha256: str


class Manifest(Settings):
    format: Literal[1] = 1
    source_format: str
    counts: dict[str, int]
    shards: list[Shard]
    rejected_counts: dict[str, int] = {}
    rejected: list[Rejection] = []
    left_out: dict[str, int] = {}
    """Counts of the valid samples that are outside the benchmark's definition, by reason."""

    def for_split(self, split: Split) -> list[Shard]:
        return [shard for shard in self.shards if shard.split == split]

    def content_hash(self, split: Split) -> str:
        return files.value_hash([shard.sha256 for shard in self.for_split(split)])


@dataclass
class Encoded:
    """A shard on its way from a worker to the folder."""

    split: Split
    rows: int
    data: bytes


def encode(split: Split, rows: Sequence[Row]) -> Encoded:
    table = pa.Table.from_pylist([vars(row) for row in rows], SCHEMA)
    options = {"compression": "zstd", "use_dictionary": ["group", "file"]}
    data = to_parquet(table, row_group_size=ROW_GROUP, write_statistics=False, **options)
    return Encoded(split, len(rows), data)


def to_parquet(table: pa.Table, **options: Any) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return bytes(sink.getvalue())


def store(folder: Path, number: int, encoded: Encoded) -> Shard:
    name = f"{encoded.split}-{number:05d}.parquet"
    (folder / name).write_bytes(encoded.data)
    digest = files.bytes_hash(encoded.data)
    return Shard(file=name, split=encoded.split, rows=encoded.rows, sha256=digest)


def write_manifest(folder: Path, source_format: str, shards: list[Shard], **more: Any) -> Manifest:
    shards = sorted(shards, key=lambda shard: shard.file)
    counts = {str(split): sum(s.rows for s in shards if s.split == split) for split in SPLITS}
    manifest = Manifest(source_format=source_format, counts=counts, shards=shards, **more)
    files.write_json(folder / MANIFEST, manifest.model_dump())
    return manifest


def read_manifest(folder: Path) -> Manifest:
    return Manifest.model_validate(files.read_json(folder / MANIFEST, FORMAT))


def in_split(folder: Path, split: Split) -> list[Shard]:
    return read_manifest(folder).for_split(split)


def row_group_sizes(shard: Path) -> list[int]:
    metadata = pq.read_metadata(shard)
    groups = range(metadata.num_row_groups if metadata.num_rows else 0)
    return [metadata.row_group(group).num_rows for group in groups]


def read_groups(
    location: str | Path, columns: Sequence[str], groups: Iterable[int] | None = None
) -> Iterator[list[dict[str, Any]]]:
    """The rows of a Parquet file, one row group at a time."""
    with storage.open_file(str(location)) as file:
        remote = storage.is_uri(str(location))
        footer = _footer(str(location)) if remote else None
        parquet = pq.ParquetFile(file, metadata=footer, pre_buffer=remote)
        for group in range(parquet.num_row_groups) if groups is None else groups:
            table = parquet.read_row_group(group, columns, use_threads=False)
            has_map = any(map(pa.types.is_map, table.schema.types))  # The option is slow.
            yield table.to_pylist(maps_as_pydicts="strict" if has_map else None)


@lru_cache(maxsize=1024)
def _footer(location: str) -> pq.FileMetaData:
    """Shared files are named by their content, so a footer never goes stale."""
    with storage.open_file(location) as file:
        return pq.read_metadata(file)


def read_file(location: str | Path, columns: Sequence[str]) -> Iterator[dict[str, Any]]:
    """The rows of a Parquet file, one by one."""
    return chain.from_iterable(read_groups(location, columns))


def read_rows(folder: Path, split: Split, columns: Sequence[str]) -> Iterator[dict[str, Any]]:
    for shard in in_split(folder, split):
        yield from read_file(folder / shard.file, columns)

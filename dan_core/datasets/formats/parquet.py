"""Parquet files: Hugging Face's, ones that name image files, and this project's own shards."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.datasets.boxes import table_rows
from dan_core.datasets.checks import coordinates
from dan_core.datasets.image_finder import PROBES, ImageFinder
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, split_named
from dan_core.datasets.tables import box_columns, columns
from dan_core.errors import UserError


def find(source: Source) -> list[Path]:
    named = source.candidates(r".*\.(parquet|pq)")
    return [file for file in named if _starts_as_parquet(file)]


def _starts_as_parquet(file: Path) -> bool:
    with file.open("rb") as stream:
        return stream.read(4) == b"PAR1"


def read(source: Source, file: Path) -> Samples:
    try:
        with pq.ParquetFile(file) as table:
            yield from _samples(source, file, table)
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{file} is not sound Parquet ({error}). Copy it again.") from None


def _samples(source: Source, file: Path, table: pq.ParquetFile) -> Samples:
    names = table.schema_arrow.names
    start = next(table.iter_batches(PROBES), None)
    if start is None:
        return
    first = start.to_pylist()
    cells = [[value if isinstance(value, str) else "" for value in row.values()] for row in first]
    embedded = [
        i for i, name in enumerate(names) if any(isinstance(_image(r[name]), bytes) for r in first)
    ]
    image = columns.image_column(names, cells, source.options, file)
    if embedded and source.options.image_column is None:
        image = embedded[0]
    if image is None:
        raise UserError(f"{file}: no column holds images. Set `image_column` (--image-column).")
    texts = [
        name if any(row[i] for row in cells) or i == image else "" for i, name in enumerate(names)
    ]
    where = columns.choose(texts, cells, image, source.options, file)
    if not any(row[where.text] for row in cells):
        raise UserError(
            f"{file}: no column holds labels as text. Store them as strings, not numbers."
        )
    paths = (value for row in first if isinstance(value := _image(row[names[image]]), str))
    find_image = ImageFinder(source, file, paths)
    split = find_image.split

    def sample(number: int, row: list[Any]) -> Sample | Rejection:
        if (picture := _image(row[image])) is None:
            return reject("missing image", file, number)
        name = picture if isinstance(picture, str) else f"{source.relative(file)}#{number}"
        group = None if where.group is None or row[where.group] is None else str(row[where.group])
        own_split = None if where.split is None else split_named(str(row[where.split]))
        located = find_image(picture) if isinstance(picture, str) else picture
        return Sample(name, row[where.text] or "", located, file, number, own_split or split, group)

    def strings(row: Iterable[Any]) -> list[str]:
        return ["" if place in embedded else str(value) for place, value in enumerate(row)]

    # A shard's `box` says where its image was cut from.
    printed = [strings(row.values()) for row in first if "surround_box" not in names]
    box = box_columns.find(list(map(columns.simplify, names)), printed)
    rows = (list(row.values()) for batch in table.iter_batches(256) for row in batch.to_pylist())
    found = ((sample(n, row), strings(row) if box else []) for n, row in enumerate(rows, 1))
    unread = {n: replace(where, box=box).unread(names, row) for n, row in enumerate(printed, 1)}
    yield from coordinates.checked(
        source, file, table_rows.samples(source, file, box, found), unread
    )


def _image(value: Any) -> str | bytes | None:
    if isinstance(value, dict):
        value = value.get("bytes") or value.get("path")
    return value if isinstance(value, str | bytes) else None

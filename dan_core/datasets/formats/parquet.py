"""Parquet files: Hugging Face's, ones that name image files, and this project's own shards."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.datasets.boxes import table_rows
from dan_core.datasets.checks import unknown_boxes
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
        raise UserError(f"{file} is not valid Parquet ({error}). Copy it again.") from None


def _samples(source: Source, file: Path, table: pq.ParquetFile) -> Samples:
    names = table.schema_arrow.names
    start = next(table.iter_batches(PROBES), None)
    if start is None:
        return
    first = start.to_pylist()
    cells = [[value if isinstance(value, str) else "" for value in row.values()] for row in first]
    with_bytes = {n for row in first for n in names if isinstance(_image(row[n]), bytes)}
    embedded = [index for index, name in enumerate(names) if name in with_bytes]
    image = columns.image_column(names, cells, source.options, file)
    if embedded and source.options.image_column is None:
        image = embedded[0]
    if image is None:
        raise UserError(f"{file}: no column holds images. Set `image_column` (--image-column).")
    # A column without strings cannot hold the label, whatever its name.
    header = [n if any(row[i] for row in cells) or i == image else "" for i, n in enumerate(names)]
    chosen = columns.choose(header, cells, image, source.options, file)
    if not any(row[chosen.text] for row in cells):
        raise UserError(
            f"{file}: no column holds labels as text. Store them as strings, not numbers."
        )
    paths = (value for row in first if isinstance(value := _image(row[names[image]]), str))
    find_image = ImageFinder(source, file, paths)

    def sample(number: int, row: list[Any]) -> Sample | Rejection:
        if (value := _image(row[image])) is None:
            return reject("missing image", file, number)
        name = value if isinstance(value, str) else f"{source.relative(file)}#{number}"
        writer = None if chosen.group is None else row[chosen.group]
        group = None if writer is None else str(writer)
        own_split = None if chosen.split is None else split_named(str(row[chosen.split]))
        located = find_image(value) if isinstance(value, str) else value
        split = own_split or find_image.split
        return Sample(name, row[chosen.text] or "", located, file, number, split, group)

    def strings(row: Iterable[Any]) -> list[str]:
        return ["" if index in embedded else str(value) for index, value in enumerate(row)]

    # A shard's `box` says where its image was cut from.
    texts = [strings(row.values()) for row in first if "surround_box" not in names]
    box = box_columns.find(list(map(columns.normalise, names)), texts)
    rows = (list(row.values()) for batch in table.iter_batches(256) for row in batch.to_pylist())
    found = ((sample(n, row), strings(row) if box else []) for n, row in enumerate(rows, 1))
    unread = {n: replace(chosen, box=box).unread(names, row) for n, row in enumerate(texts, 1)}
    samples = table_rows.samples(source, file, box, found)
    yield from unknown_boxes.checked(source, file, samples, unread)


def _image(value: Any) -> str | bytes | None:
    if isinstance(value, dict):
        value = value.get("bytes") or value.get("path")
    return value if isinstance(value, str | bytes) else None

"""JSON and JSON Lines: records with an image and a text, MMOCR's lists, and docTR's mapping."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.files import jsonfile
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Samples, reject
from dan_core.datasets.source import Source
from dan_core.datasets.tables import columns, grid
from dan_core.errors import UserError
from dan_core.images.decoding import SUFFIXES

_NAMES_AN_IMAGE = re.compile("(?i)(" + "|".join(map(re.escape, SUFFIXES)) + ')"')


def find(source: Source) -> list[Path]:
    named = source.candidates(r".*\.(json|jsonl|ndjson|txt)")
    starts = ((file, source.head(file)) for file in named)
    return [
        file
        for file, start in starts
        if re.match(r'\s*(\[\s*[{\[]|\{\s*")', start)
        and (file == source.path or _NAMES_AN_IMAGE.search(start))
    ]


def read(source: Source, file: Path) -> Samples:
    errors: list[Rejection] = []
    records = _records(source, file, errors)
    start = list(islice(records, grid.LOOKAHEAD))
    keys = list(dict.fromkeys(key for _, record in start for key in record))

    def cells(record: dict[str, Any]) -> list[str]:
        return [_cell(record.get(key)) for key in keys]

    data = [cells(record) for _, record in start]
    image = columns.image_column(keys, data, source.options, file)
    if image is None:
        raise UserError(f"{file}: no field names an image. Set `image_column` (--image-column).")
    chosen = columns.choose(keys, data, image, source.options, file)

    def rows() -> Iterator[grid.Row]:
        for line, record in chain(start, records):
            if isinstance(label := record.get(keys[chosen.text]), str | None):
                yield line, cells(record)
            else:
                detail = f"put {json.dumps(label)} in quotes"
                errors.append(reject("label is not text", file, line, detail))

    first = [(line, [_nested_text(record.get(key)) for key in keys]) for line, record in start]
    yield from grid.samples(source, file, grid.Grid(keys, chosen, first, rows()))
    yield from errors


def _cell(value: Any) -> str:
    """A list is kept only if it could be a box."""
    if isinstance(value, list) and len(points := coords.points(value)) > 1:
        return str(points)
    return value if isinstance(value, str) else ""


def _nested_text(value: Any) -> str:
    """A value as text with everything nested in it, for the check for unknown boxes."""
    return str(value).replace("'", "") if isinstance(value, list | dict) else _cell(value)


def _records(
    source: Source, file: Path, errors: list[Rejection]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Flat records by line, or by position if the file is a single JSON document."""
    for number, value in _values(source, file, errors):
        if isinstance(value, list) and len(value) == 2:
            yield number, {"image": value[0], "text": value[1]}
        elif not isinstance(value, dict):
            errors.append(reject("malformed row", file, number, "expected an object"))
        elif isinstance(found := value.get("instances"), list):  # MMOCR
            instances = list(map(jsonfile.mapping, found))
            if found and all("polygon" in one or "bbox" in one for one in instances):
                yield from ((number, _mmocr_box(value.get("img_path"), one)) for one in instances)
            elif len(found) == 1 and isinstance(found[0], dict):
                record = {"image": value.get("img_path"), "text": found[0].get("text")}
                yield number, record | {k: v for k, v in found[0].items() if isinstance(v, list)}
            else:
                detail = "expected exactly one instance"
                errors.append(reject("malformed row", file, number, detail))
        else:
            yield number, value


def _mmocr_box(image: Any, instance: dict[str, Any]) -> dict[str, Any]:
    """One of the boxes in MMOCR's lists for whole scenes."""
    text = annotations.ILLEGIBLE if annotations.is_illegible(instance) else instance.get("text")
    corners = coords.from_xyxy(jsonfile.items(instance.get("bbox")))
    points = instance.get("polygon") or [*map(list, corners)]
    return {"image": image, "text": text, "points": points}


def _values(source: Source, file: Path, errors: list[Rejection]) -> Iterator[tuple[int, Any]]:
    lines = [line.strip() for line in source.head(file).split("\n") if line.strip()]
    if len(lines) > 1 and lines[0].startswith("{") and lines[0].endswith("}"):
        for number, line in source.lines(file):
            try:
                yield number, jsonfile.DECODER.decode(line)
            except (ValueError, RecursionError) as error:
                errors.append(reject("malformed row", file, number, f"not JSON: {error}"))
        return
    document = jsonfile.load(source, file)
    if isinstance(document, dict):
        lists = [v for v in document.values() if isinstance(v, list) and v]
        lists = [records for records in lists if isinstance(records[0], dict)]
        if len(lists) > 1:
            raise UserError(
                f"{file} holds several lists of records. Put each in a file of its own."
            )
        if lists:
            document = lists[0]
        elif grid.names_an_image(list(document)):  # docTR
            document = [
                {"image": name} | (label if isinstance(label, dict) else {"text": label})
                for name, label in document.items()
            ]
        else:
            document = [document]
    yield from enumerate(jsonfile.items(document), start=1)

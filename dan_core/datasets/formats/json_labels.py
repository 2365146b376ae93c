"""JSON and JSON Lines: records with an image and a text, MMOCR's lists, and docTR's mapping."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import marks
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
    bad: list[Rejection] = []
    records = _records(source, file, bad)
    start = list(islice(records, grid.LOOKAHEAD))
    keys = list(dict.fromkeys(key for _, record in start for key in record))

    def cells(record: dict[str, Any]) -> list[str]:
        return [_cell(record.get(key)) for key in keys]

    data = [cells(record) for _, record in start]
    image = columns.image_column(keys, data, source.options, file)
    if image is None:
        raise UserError(f"{file}: no field names an image. Set `image_column` (--image-column).")
    where = columns.choose(keys, data, image, source.options, file)

    def rows() -> Iterator[grid.Row]:
        for line, record in chain(start, records):
            if isinstance(label := record.get(keys[where.text]), str | None):
                yield line, cells(record)
            else:
                bad.append(
                    reject("label is not text", file, line, f"put {json.dumps(label)} in quotes")
                )

    first = [(line, [_whole(record.get(key)) for key in keys]) for line, record in start]
    yield from grid.samples(source, file, grid.Grid(keys, where, first, rows()))
    yield from bad


def _cell(value: Any) -> str:
    """A list is kept only if it could be a box."""
    if isinstance(value, list) and len(points := marks.points(value)) > 1:
        return str(points)
    return value if isinstance(value, str) else ""


def _whole(value: Any) -> str:
    """With all that is nested in it, where coordinates may hide."""
    return str(value).replace("'", "") if isinstance(value, list | dict) else _cell(value)


def _records(
    source: Source, file: Path, bad: list[Rejection]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Flat records. In a single document they are numbered in place of lines."""
    for number, value in _values(source, file, bad):
        if isinstance(value, list) and len(value) == 2:
            yield number, {"image": value[0], "text": value[1]}
        elif not isinstance(value, dict):
            bad.append(reject("malformed row", file, number, "expected an object"))
        elif isinstance(found := value.get("instances"), list):  # MMOCR
            instances = list(map(jsonfile.mapping, found))
            if found and all("polygon" in one or "bbox" in one for one in instances):
                yield from ((number, _spotted(value.get("img_path"), one)) for one in instances)
            elif len(found) == 1 and isinstance(found[0], dict):
                record = {"image": value.get("img_path"), "text": found[0].get("text")}
                yield number, record | {k: v for k, v in found[0].items() if isinstance(v, list)}
            else:
                bad.append(reject("malformed row", file, number, "expected exactly one instance"))
        else:
            yield number, value


def _spotted(image: Any, instance: dict[str, Any]) -> dict[str, Any]:
    """One of the boxes in MMOCR's lists for whole scenes."""
    text = marks.ILLEGIBLE if marks.is_illegible(instance) else instance.get("text")
    corners = marks.between(jsonfile.items(instance.get("bbox")))
    return {
        "image": image,
        "text": text,
        "points": instance.get("polygon") or [*map(list, corners)],
    }


def _values(source: Source, file: Path, bad: list[Rejection]) -> Iterator[tuple[int, Any]]:
    lines = [line.strip() for line in source.head(file).split("\n") if line.strip()]
    if len(lines) > 1 and lines[0].startswith("{") and lines[0].endswith("}"):
        for number, line in source.lines(file):
            try:
                yield number, jsonfile.DECODER.decode(line)
            except (ValueError, RecursionError) as error:
                bad.append(reject("malformed row", file, number, f"not JSON: {error}"))
        return
    document = jsonfile.load(source, file)
    if isinstance(document, dict):
        lists = [
            v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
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

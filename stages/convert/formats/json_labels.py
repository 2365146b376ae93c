"""JSON and JSON Lines: records with an image and a text, MMOCR's lists, and docTR's mapping."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images.decoding import SUFFIXES
from dan_core.io import textfile
from stages.common.records.shards import Rejection
from stages.convert.sample import Samples, reject
from stages.convert.source import Source
from stages.convert.tables import columns, grid

MAX_BYTES = 2**30
"""Of a single JSON document, which must be held whole. JSON Lines has no limit."""
# Numbers stay as they were written: 1.50 is not 1.5.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_NAMES_AN_IMAGE = re.compile("(?i)(" + "|".join(map(re.escape, SUFFIXES)) + ')"')


def find(source: Source) -> list[Path]:
    named = (
        source.named(r".*\.(json|jsonl|ndjson|txt)") if source.path.is_dir() else source.documents
    )
    starts = {file: textfile.head(file) for file in named}
    return [
        file
        for file, start in starts.items()
        if re.match(r'\s*(\[\s*[{\[]|\{\s*")', start)
        and (file == source.path or _NAMES_AN_IMAGE.search(start))
    ]


def read(source: Source, file: Path) -> Samples:
    bad: list[Rejection] = []
    records = _records(source, file, bad)
    start = list(islice(records, grid.LOOKAHEAD))
    keys = list(dict.fromkeys(key for _, record in start for key in record))

    def cells(record: dict[str, Any]) -> list[str]:
        values = (record.get(key) for key in keys)
        return [value if isinstance(value, str) else "" for value in values]

    first = [(line, cells(record)) for line, record in start]
    data = [row for _, row in first]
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

    yield from grid.samples(source, file, grid.Grid(None, where, first, rows()))
    yield from bad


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
            if len(found) == 1 and isinstance(found[0], dict):
                yield number, {"image": value.get("img_path"), "text": found[0].get("text")}
            else:
                bad.append(reject("malformed row", file, number, "expected exactly one instance"))
        else:
            yield number, value


def _values(source: Source, file: Path, bad: list[Rejection]) -> Iterator[tuple[int, Any]]:
    lines = [line.strip() for line in textfile.head(file).split("\n") if line.strip()]
    if len(lines) > 1 and lines[0].startswith("{") and lines[0].endswith("}"):
        for number, line in textfile.lines(file, source.options.encoding):
            try:
                if line.strip():
                    yield number, _DECODER.decode(line)
            except (ValueError, RecursionError) as error:
                bad.append(reject("malformed row", file, number, f"not JSON: {error}"))
        return
    document = _document(source, file)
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
    yield from enumerate(document, start=1)


def _document(source: Source, file: Path) -> Any:
    if file.stat().st_size > MAX_BYTES:
        raise UserError(f"{file} is over {MAX_BYTES >> 30} GB. Write it as JSON Lines.")
    try:
        return _DECODER.decode(textfile.read(file, source.options.encoding))
    except json.JSONDecodeError as error:
        raise UserError(
            f"{file}, line {error.lineno}: not JSON ({error.msg}). Repair it."
        ) from None
    except RecursionError:
        raise UserError(f"{file} is nested too deeply. Use a flat list of records.") from None

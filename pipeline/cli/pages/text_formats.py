"""A page that was read, as text, JSON or CSV."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dan_core.finding.page import Line, Page
from dan_core.io import csvfile
from pipeline.cli.pages.inputs import InputPage
from pipeline.cli.reader import Reader

CSV_HEADER = csvfile.row(
    [
        "path",
        "page",
        "line",
        "row",
        "text",
        "confidence",
        "review",
        "left",
        "top",
        "right",
        "bottom",
    ]
)


def render(format_: str, source: InputPage, page: Page, reader: Reader, before: int) -> str:
    """`before` counts the lines on the file's earlier pages."""
    path = str(source.file.path)
    if format_ == "text":
        return f"{page.text}\n"
    if format_ == "csv":
        return "".join(csvfile.row([path, source.number, *own]) for own in _cells(page, reader))
    if format_ == "json":
        size = {"width": page.width, "height": page.height}
        lines = [_fields(line, reader) for line in page.lines]
        records = [
            {"path": path, "page": source.number} | size | {"text": page.text, "lines": lines}
        ]
    else:
        placed = (
            replace(x, reading=replace(x.reading, chars=page.chars_of(x))) for x in page.lines
        )
        records = [
            {"path": f"{path}#{number}", "page": source.number} | _fields(line, reader)
            for number, line in enumerate(placed, start=before + 1)
        ]
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def _fields(line: Line, reader: Reader) -> dict[str, Any]:
    return {"row": line.row, "polygon": line.polygon} | reader.fields(line.reading)


def _cells(page: Page, reader: Reader) -> Iterator[list[object]]:
    for number, line in enumerate(page.lines, start=1):
        corners = np.rint(line.polygon).clip(0, (page.width, page.height)).astype(int)
        mark, reading = "yes" if reader.needs_review(line.reading) else "no", line.reading
        yield [
            number,
            line.row,
            reading.text,
            f"{reading.confidence:.3f}",
            mark,
            *corners.min(axis=0),
            *corners.max(axis=0),
        ]

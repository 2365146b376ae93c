"""What the page offers for download: a table of every text, and the corrected pages."""

import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from pathlib import PurePosixPath
from typing import IO

from dan_core.finding.page import Line, Page
from dan_core.images import decoding
from dan_core.io import csvfile
from dan_core.markup import alto, words
from dan_core.markup.words import PlacedLine, PlacedPage
from dan_core.reading.results import Reading
from pipeline.review import index, pictures
from pipeline.review.index import Item, Value
from pipeline.review.labels import Snapshot, as_text


def write_table(file: IO[bytes], labels: Snapshot, fields: Sequence[str]) -> None:
    file.write(csvfile.BOM.encode())
    file.writelines(csvfile.row(cells).encode() for cells in _rows(labels, fields))


def _rows(labels: Snapshot, fields: Sequence[str]) -> Iterator[Sequence[str]]:
    def cells(value: Value | None) -> list[str]:
        if not fields:
            return [as_text(value)]
        return [
            " | ".join(value.get(name, [])) if isinstance(value, dict) else "" for name in fields
        ]

    yield "image", *(fields or ["text"]), "checked", "confidence", "note"
    given = {item.hash: item.label for item in index.stream("origin = 'labelled'")}
    for item in index.stream(f"origin != 'suspect' ORDER BY {index.FILE_ORDER}"):
        if entry := labels.by_hash.get(item.hash):
            yield (
                item.name,
                *cells(labels.value_of(item)),
                "yes",
                "",
                "unreadable" * entry.unreadable,
            )
        elif item.hash in given:
            yield item.name, *cells(given[item.hash]), "yes", "", ""
        elif item.reading is None:
            yield item.name, *cells(None), "no", "", "no model has been trained yet"
        else:
            confidence = f"{item.confidence:.3f}" if item.reading else ""
            yield item.name, *cells(labels.written(item.reading)), "no", confidence, ""
    sql = """SELECT name, model, problem FROM files WHERE origin = 'unlabelled'
    AND NOT EXISTS (SELECT 1 FROM items WHERE file = files.name) ORDER BY rowid"""
    for name, model, problem in index.query(sql):
        yield (
            name,
            *cells(None),
            "no",
            "",
            problem or ("no text found" if model else "not read yet"),
        )


def write_pages(file: IO[bytes], labels: Snapshot) -> None:
    """A ZIP with the ALTO, the text and the image of each page that has a checked line."""
    corrected = {key.partition("@")[0] for key in labels.by_hash if "@" in key}
    condition = "kind = 'line' AND substr(hash, 1, 32) IN (SELECT value FROM json_each(:pages))"
    lines = index.items(f"{condition} ORDER BY {index.FILE_ORDER}", pages=corrected)
    taken: dict[str, int] = defaultdict(int)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for (name, place), own in groupby(lines, attrgetter("file", "place")):
            stem = f"{PurePosixPath(_safe(name)).with_suffix('')}-{place + 1:04d}"
            taken[stem.casefold()] += 1
            stem += f"-{count}" if (count := taken[stem.casefold()]) > 1 else ""
            for suffix, data in _page_files(PurePosixPath(stem).name, list(own), labels).items():
                archive.writestr(stem + suffix, data)


def _page_files(stem: str, items: list[Item], labels: Snapshot) -> dict[str, bytes]:
    lines, outlined = [], []
    for item in items:
        is_checked = item.hash in labels.by_hash
        if text := as_text(labels.value_of(item) if is_checked else labels.written(item.reading)):
            lines.append(Line(Reading(text, item.confidence), item.polygons[0], item.row))
            own = words.split(text, item.polygons[0])
            outlined.append(
                PlacedLine(item.polygons[0], own, None if is_checked else item.confidence)
            )
    size = items[0].width, items[0].height
    return {  # eScriptorium skips an XML file that comes before its image.
        ".png": decoding.encode_png(pictures.pixels_of(items[0])),
        ".xml": alto.new_page(f"{stem}.png", PlacedPage(*size, outlined)),
        ".txt": f"{Page(*size, tuple(lines)).text}\n".encode(),
    }


def _safe(name: str) -> str:
    """Without what XML cannot hold, or what Windows would take for a folder or a drive."""
    return "".join(char if char.isprintable() and char not in "\\:" else "_" for char in name)

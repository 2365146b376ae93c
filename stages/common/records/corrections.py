"""Workbooks of images to label or correct, which `label` and `audit` write for a person."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dan_core.datasets.files import workbook
from dan_core.errors import UserError
from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike, Pixels
from dan_core.io import files, textfile
from dan_core.text.protocols import nfc
from stages.common import layout
from stages.common.console import warn
from stages.common.records import typed

TABLES = (".csv", ".tsv", ".txt")
_COLUMNS = {"set": 12, "id": 28, "label": 30, "reading": 30, "correction": 30, "drop": 7}
_COLUMNS |= {"suspicion": 10, "file": 20, "line": 7, "image": 60, "hash": 52}
_SHOWN = ("label", "reading")
_CHECKED = (*_SHOWN, "id")
"""The `hash` cell ends in a checksum of each, which tells whether it was typed over or moved."""
_IMAGE_HEIGHT, _MOST_WIDTH = 36, 1200
_YES = {"x", "×", "✓", "✔", "y", "yes", "true", "1", "drop", "unreadable"}
_NO = {"", "-", "–", "n", "no", "false", "0", "keep"}


@dataclass(frozen=True)
class ReviewRow:
    """A row of a workbook, or a task of Label Studio."""

    place: str
    """For messages."""
    set: str
    id: str
    hash: str | None
    """Without one, the image is sought by its picture or its id."""
    row: str
    """The same wherever the row is moved or copied to, and whatever is typed into it."""
    text: str | None = None
    unreadable: bool = False
    shown: str = ""
    """The label or reading that was to be corrected."""
    pictures: list[Pixels] = field(default_factory=list)
    """Those at the row. Sorting and deleting rows can leave it several, or another's."""

    @property
    def is_empty(self) -> bool:
        return self.text is None and not self.unreadable


def checksum(*values: object) -> str:
    return files.value_hash(values)[:8]


def picture_width(width: int, height: int) -> int:
    return min(max(width * _IMAGE_HEIGHT // height, 1), _MOST_WIDTH)


def picture(image: ImageLike) -> Pixels:
    pixels = decoding.load(image)
    return inputs.resize(pixels, _IMAGE_HEIGHT, picture_width(pixels.shape[1], len(pixels)))


def write(path: Path, suspects: Sequence[Mapping[str, Any]]) -> None:
    import openpyxl
    from openpyxl.drawing.image import Image

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(list(_COLUMNS))
    sheet.freeze_panes = "A2"
    for number, suspect in enumerate(suspects, start=2):
        checks = (_check(suspect.get(name) or "") for name in _CHECKED)
        values = {**suspect, "image": None, "hash": "/".join([suspect["hash"], *checks])}
        cells = {name: sheet.cell(number, column) for column, name in enumerate(_COLUMNS, start=1)}
        for name, cell in cells.items():
            value = values.get(name)
            cell.value = workbook.storable(value) if isinstance(value, str) else value
            if name not in ("suspicion", "line"):  # Text, so `=1+1` and `007` stay as they are.
                cell.data_type, cell.number_format = "s", "@"
        drawn = Image(io.BytesIO(decoding.encode_png(picture(suspect["image"]))))
        sheet.add_image(drawn, cells["image"].coordinate)
        sheet.row_dimensions[number].height = 30
    for cell, (name, width) in zip(sheet[1], _COLUMNS.items(), strict=True):
        sheet.column_dimensions[cell.column_letter].width = width
        sheet.column_dimensions[cell.column_letter].hidden = name == "hash"
    book.save(path)


def read(path: Path, readings: Mapping[str, str] | None = None) -> list[ReviewRow]:
    """Every row of a workbook or its CSV. `readings` by id stand in for rows' missing checksums."""
    if path.suffix.lower() in TABLES:
        sheets = {"": _csv_rows(path)}
    else:
        with workbook.sheets(path) as opened:
            sheets = {title: list(rows()) for title, rows in opened.items()}
    tables = {title: table for title, rows in sheets.items() if (table := _table(rows)) is not None}
    if not tables:
        raise UserError(
            f"{path} needs the columns set, id and correction. Start from a workbook that "
            "`label` or `audit` wrote, or move the file away."
        )
    found: list[ReviewRow] = []
    for title, table in tables.items():
        name = f"{path}, sheet {title}" if len(sheets) > 1 else str(path)
        _require_in_step(name, table)
        entries = {n: _Row(path, name, n, cells).entry(readings or {}) for n, cells in table}
        if title and any(not entry.hash for entry in entries.values()):
            pictures = _pictures(path, title)
            entries = {n: replace(entry, pictures=pictures[n]) for n, entry in entries.items()}
        found += entries.values()
    return found


def _csv_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Spreadsheets quote as the `csv` module does, but choose the delimiter by their locale."""
    lines = [f"{line}\n" for _, line in textfile.lines(path)]
    header = next((line for line in lines if "correction" in line.lower()), "")
    try:
        rows = csv.reader(lines, delimiter=max(",;\t|", key=header.count), strict=True)
        return [(rows.line_num, cells) for cells in rows]
    except csv.Error as error:
        raise UserError(f"{path}, line {rows.line_num}: {error}. Save it again as CSV.") from None


def _table(rows: Iterable[tuple[int, list[str]]]) -> list[tuple[int, dict[str, str]]] | None:
    """The rows under the header, by column. A column with no name is known by its number."""
    found, header = [], None
    for number, cells in rows:
        names = [cell.strip().lower() for cell in cells]
        if "correction" in names and ("hash" in names or {"set", "id"} <= set(names)):
            header = names
        elif header and any(names):
            keys = [*header, *[""] * (len(cells) - len(header))]
            pairs = enumerate(zip(keys, cells, strict=False))
            found.append((number, {key or str(n): cell.strip() for n, (key, cell) in pairs}))
    return found if header else None


def _require_in_step(name: str, table: list[tuple[int, dict[str, str]]]) -> None:
    written = {number: cells.get("hash", "").rpartition("/")[2] for number, cells in table}
    known = set(written.values())
    for number, cells in table:
        if (check := _check(cells.get("id", ""))) != written[number] and check in known:
            raise UserError(
                f"{name}, row {number}: its `id` and its hidden `hash` are of different images. "
                "Some columns were sorted or copied without the others. Undo that."
            )


@dataclass(frozen=True)
class _Row:
    file: Path
    sheet: str
    number: int
    cells: dict[str, str]

    def entry(self, readings: Mapping[str, str]) -> ReviewRow:
        cells = defaultdict(str, self.cells)
        hashed, *checks = cells["hash"].split("/")
        texts = {name: self._text(name) for name in self._typed_into(checks, readings)}
        if len(set(texts.values())) > 1:
            raise self._error(" and ".join(texts), "they differ. Leave the label in one of them")
        text, unreadable = next(iter(texts.values()), None), self._is_dropped()
        if text and unreadable:
            raise self._error("drop", "the row has a label too. Clear one of them")
        for name, cell in self.cells.items():
            if cell and not text and (name == "image" or name.isdecimal()):
                warn(f"{self._place(name)} is not read. Type a label under `correction`.")
        if not (hashed or cells["id"]) and (text or unreadable):
            raise self._error(
                "id", "it is empty, so the image is unknown. Type into the image's row"
            )
        row = checksum(cells["hash"] or [cells["set"], cells["id"], self.file.stem])
        shown = next((cells[name] for name in _SHOWN if cells[name] and name not in texts), "")
        place = f"{self.sheet}, row {self.number}"
        return ReviewRow(
            place, cells["set"], cells["id"], hashed or None, row, text, unreadable, shown
        )

    def _typed_into(self, checks: list[str], readings: Mapping[str, str]) -> Iterator[str]:
        written = dict(zip(_SHOWN, checks, strict=False))
        if not checks and self.cells.get("set") == layout.TAUGHT:
            written["label"] = _check("")
            if (reading := readings.get(self.cells.get("id", ""))) is not None:
                written["reading"] = _check(reading)
        if has_correction := bool(self.cells.get("correction")):
            yield "correction"
        for name, check in written.items():
            if not self.cells.get(name) or _check(self.cells[name]) == check:
                continue
            # A spreadsheet that opens a CSV makes 7 of 007 with nobody typing.
            if self.file.suffix.lower() not in TABLES or check == _check(""):
                yield name
            elif not has_correction:
                warn(
                    f"{self._place(name)} has changed. If that is a label, move it to `correction`."
                )

    def _text(self, name: str) -> str:
        if self.cells[name].startswith(workbook.CHANGED):
            raise self._error(name, "it is not text. Format it as text and type it again")
        try:
            return typed.as_label(self.cells[name])
        except ValueError as error:
            raise self._error(name, f"it {error}. Type it again") from None

    def _is_dropped(self) -> bool:
        cell = self.cells.get("drop", "")
        word = cell.removeprefix(f"{workbook.CHANGED}the bool ").lower()
        if word not in _YES | _NO:
            shown = cell.removeprefix(workbook.CHANGED)
            raise self._error("drop", f"{shown!r} is unclear. Put x to drop the image, or clear it")
        return word in _YES

    def _place(self, name: str) -> str:
        column = f"column {int(name) + 1}" if name.isdecimal() else f"under {name}"
        return f"{self.sheet}, row {self.number}, {column}"

    def _error(self, name: str, problem: str) -> UserError:
        return UserError(f"{self._place(name)}: {problem}.")


def _check(text: str) -> str:
    return checksum(workbook.lasting(nfc(text)))[:6]


def _pictures(path: Path, title: str) -> dict[int, list[Pixels]]:
    """By the number of the row at which each starts."""
    import openpyxl

    found = defaultdict(list)
    with path.open("rb") as file:
        for image in openpyxl.load_workbook(file)[title]._images:  # It has no public list.
            if start := getattr(image.anchor, "_from", None):
                found[start.row + 1].append(decoding.load(image.ref.getvalue(), 1))
    return found

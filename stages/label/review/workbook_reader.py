"""Reading what a person typed into a review workbook, or into a CSV copy of it."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import openpyxl

from dan_core.datasets.files import workbook
from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.io import textfile
from stages.common import layout
from stages.common.console import warn
from stages.common.records import label_store
from stages.common.records.review_workbook import PREFILLED, cell_checksum
from stages.label.review.rows import ReviewRow, checksum

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
_YES = {"x", "×", "✓", "✔", "y", "yes", "true", "1", "drop", "unreadable"}
_NO = {"", "-", "–", "n", "no", "false", "0", "keep"}


def read(path: Path, readings: Mapping[str, str]) -> list[ReviewRow]:
    """Every row. `readings`, by id, show what was typed over in a row that has no checksums."""
    if path.suffix.lower() in CSV_SUFFIXES:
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
    result: list[ReviewRow] = []
    for title, table in tables.items():
        name = f"{path}, sheet {title}" if len(sheets) > 1 else str(path)
        _check_ids_match_hashes(name, table)
        parsed = {n: _RowParser(path, name, n, cells).parse(readings) for n, cells in table}
        if title and any(not row.hash for row in parsed.values()):
            previews = _previews(path, title)
            parsed = {n: replace(row, previews=previews[n]) for n, row in parsed.items()}
        result += parsed.values()
    return result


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
    body, header = [], None
    for number, cells in rows:
        names = [cell.strip().lower() for cell in cells]
        if "correction" in names and ("hash" in names or {"set", "id"} <= set(names)):
            header = names
        elif header and any(names):
            keys = [*header, *[""] * (len(cells) - len(header))]
            pairs = enumerate(zip(keys, cells, strict=False))
            body.append((number, {key or str(n): cell.strip() for n, (key, cell) in pairs}))
    return body if header else None


def _check_ids_match_hashes(name: str, table: list[tuple[int, dict[str, str]]]) -> None:
    written = {number: cells.get("hash", "").rpartition("/")[2] for number, cells in table}
    known = set(written.values())
    for number, cells in table:
        if (check := cell_checksum(cells.get("id", ""))) != written[number] and check in known:
            raise UserError(
                f"{name}, row {number}: its `id` and its hidden `hash` are of different images. "
                "Some columns were sorted or copied without the others. Undo that."
            )


@dataclass(frozen=True)
class _RowParser:
    file: Path
    sheet: str
    number: int
    cells: dict[str, str]

    def parse(self, readings: Mapping[str, str]) -> ReviewRow:
        cells = defaultdict(str, self.cells)
        digest, *checks = cells["hash"].split("/")
        texts = {name: self._text(name) for name in self._edited_columns(checks, readings)}
        if len(set(texts.values())) > 1:
            raise self._error(" and ".join(texts), "they differ. Leave the label in one of them")
        text, unreadable = next(iter(texts.values()), None), self._is_dropped()
        if text and unreadable:
            raise self._error("drop", "the row has a label too. Clear one of them")
        for name, cell in self.cells.items():
            if cell and not text and (name == "image" or name.isdecimal()):
                warn(f"{self._cell(name)} is not read. Type a label under `correction`.")
        if not (digest or cells["id"]) and (text or unreadable):
            raise self._error("id", "it is empty, so the image is unknown. Use the image's row")
        key = checksum(cells["hash"] or [cells["set"], cells["id"], self.file.stem])
        shown = next((cells[name] for name in PREFILLED if cells[name] and name not in texts), "")
        image = cells["set"], cells["id"], digest or None
        return ReviewRow(f"{self.sheet}, row {self.number}", *image, key, text, unreadable, shown)

    def _edited_columns(self, checks: list[str], readings: Mapping[str, str]) -> Iterator[str]:
        """The columns that hold a label: `correction`, and prefilled ones that were typed over."""
        written = dict(zip(PREFILLED, checks, strict=False))
        if not checks and self.cells.get("set") == layout.PSEUDO_LABELS:
            written["label"] = cell_checksum("")
            if (reading := readings.get(self.cells.get("id", ""))) is not None:
                written["reading"] = cell_checksum(reading)
        if has_correction := bool(self.cells.get("correction")):
            yield "correction"
        for name, check in written.items():
            if not self.cells.get(name) or cell_checksum(self.cells[name]) == check:
                continue
            # A spreadsheet that opens a CSV makes 7 of 007 with nobody typing.
            if self.file.suffix.lower() not in CSV_SUFFIXES or check == cell_checksum(""):
                yield name
            elif not has_correction:
                warn(
                    f"{self._cell(name)} has changed. If that is a label, move it to `correction`."
                )

    def _text(self, name: str) -> str:
        if self.cells[name].startswith(workbook.NOT_TEXT):
            raise self._error(name, "it is not text. Format it as text and type it again")
        try:
            return label_store.as_label(self.cells[name])
        except ValueError as error:
            raise self._error(name, f"it {error}. Type it again") from None

    def _is_dropped(self) -> bool:
        cell = self.cells.get("drop", "")
        word = cell.removeprefix(f"{workbook.NOT_TEXT}the bool ").lower()
        if word not in _YES | _NO:
            shown = cell.removeprefix(workbook.NOT_TEXT)
            raise self._error("drop", f"{shown!r} is unclear. Put x to drop the image, or clear it")
        return word in _YES

    def _cell(self, name: str) -> str:
        column = f"column {int(name) + 1}" if name.isdecimal() else f"under {name}"
        return f"{self.sheet}, row {self.number}, {column}"

    def _error(self, name: str, problem: str) -> UserError:
        return UserError(f"{self._cell(name)}: {problem}.")


def _previews(path: Path, title: str) -> dict[int, list[decoding.Pixels]]:
    """A sheet's pictures, by the number of the row at which each starts."""
    previews = defaultdict(list)
    with path.open("rb") as file:
        for image in openpyxl.load_workbook(file)[title]._images:  # It has no public list.
            if start := getattr(image.anchor, "_from", None):
                previews[start.row + 1].append(decoding.load(image.ref.getvalue(), 1))
    return previews

"""Splitting lines of text into cells, and detecting the delimiter and the quoting.

The `csv` module must be told the quoting beforehand. Told wrongly, it loses quotes or whole rows.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from dan_core.datasets.tables import grid
from dan_core.images.decoding import SUFFIXES

DELIMITERS = "\t;,| "
Quoting = Literal["all", "needed", "none"]
"""Which well-formed quoted cells lose their quotes. `needed` ones hold a delimiter or a quote."""

_SUFFIX = "(?i:" + "|".join(map(re.escape, sorted(SUFFIXES))) + ")"
_PATH_THEN_TEXT = re.compile(rf'\s*("[^"]*{_SUFFIX}"|.*?{_SUFFIX}|\S+)(?:\s+(.*))?')
_MAX_CELL_LINES = 20


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    quoting: Quoting = "all"

    def raw_cells(self, line: str) -> list[str]:
        """The cells with their quotes. Joined by the delimiter, they are the line again."""
        if self.delimiter == " ":
            match = _PATH_THEN_TEXT.fullmatch(line)
            return [cell for cell in match.groups() if cell is not None] if match else [line]
        if '"' not in line or self.quoting == "none":
            return line.split(self.delimiter)
        separator = re.escape(self.delimiter)
        cell = rf'( *"(?:[^"]|"")*+" *(?={separator})|[^{separator}]*){separator}'
        return re.findall(cell, line + self.delimiter)

    def unquote(self, cell: str) -> str:
        if self.quoting == "none" or not is_quoted(cell):
            return cell
        inner = cell.strip()[1:-1]
        has_delimiter = self.delimiter != " " and self.delimiter in inner
        needed = has_delimiter or '"' in inner or "\n" in inner
        return inner.replace('""', '"') if needed or self.quoting == "all" else cell

    def records(self, lines: Iterable[tuple[int, str]]) -> Iterator[grid.Row]:
        """Raw cells by line, with the lines of a quoted cell joined."""
        rest = iter(lines)
        ahead = deque(islice(rest, _MAX_CELL_LINES))
        while ahead:
            number, line = ahead.popleft()
            cells = self.raw_cells(line)
            if '"' in line and self.quoting != "none" and any(map(_is_open, cells)):
                cells = self._join_lines(line, ahead) or cells
            yield number, cells
            ahead.extend(islice(rest, _MAX_CELL_LINES - len(ahead)))

    def _join_lines(self, line: str, ahead: deque[tuple[int, str]]) -> list[str] | None:
        started = grid.names_an_image(self.raw_cells(line))
        for taken, (_, more) in enumerate(ahead, start=1):
            if started and grid.names_an_image(more.split(self.delimiter)):
                return None  # The next sample starts here, so the quote is part of the label.
            line = f"{line}\n{more}"
            cells = self.raw_cells(line)
            if not any(map(_is_open, cells)):
                for _ in range(taken):
                    ahead.popleft()
                return cells
        return None


def is_quoted(cell: str) -> bool:
    return '"' in cell and re.fullmatch(r'"(?:[^"]|"")*+"', cell.strip()) is not None


def _is_open(cell: str) -> bool:
    return cell.lstrip().startswith('"') and not is_quoted(cell)


def guess_delimiter(lines: list[str]) -> str | None:
    """The delimiter that sets an image's name apart on the most lines."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):  # Excel's own hint
        return declared[1]

    def score(delimiter: str) -> tuple[int, int]:
        dialect = Dialect(delimiter)
        rows = [cells for line in lines if len(cells := dialect.raw_cells(line)) > 1]
        rows = [[dialect.unquote(cell) for cell in cells] for cells in rows]
        named = [[cell for cell in cells if grid.names_an_image([cell])] for cells in rows]
        with_image = sum(bool(cells) and "\t" not in cells[0] for cells in named)
        return with_image, sum(map(grid.is_header, rows))

    best = max(DELIMITERS, key=score)
    if best == " " and lines:  # In `a.png , text` the delimiter is the comma.
        tighter = max(DELIMITERS[:-1], key=score)
        best = tighter if score(tighter)[0] >= 0.9 * score(best)[0] > 0 else best
    return best if any(score(best)) else None


def guess_quoting(records: Iterable[grid.Row], delimiter: str, table: grid.Grid) -> Quoting:
    """Look at every row for signs that the writer quoted, and for signs that it did not."""
    columns, width = table.columns, len(table.header or ())
    quoted_path = bare_quote = overlong = False
    labels = quoted_labels = 0
    for _, cells in records:
        if max(columns.image, columns.text) >= len(cells) or not cells[columns.text].strip():
            continue
        if table.header and cells[columns.text].strip(' "') == table.header[columns.text].strip():
            continue
        labels += 1
        quoted_labels += is_quoted(cells[columns.text])
        quoted_path |= is_quoted(cells[columns.image]) and delimiter not in cells[columns.image]
        bare_quote |= '"' in cells[columns.text] and not is_quoted(cells[columns.text])
        overlong |= 0 < width < len(cells) and any(cell.strip() for cell in cells[width:])
    if quoted_path or (quoted_labels == labels > 1 and not overlong):
        return "all"
    # Path-and-text lists and EasyOCR's labels.csv are written without a CSV library.
    is_easyocr = [name.strip() for name in table.header or ()] == ["filename", "words"]
    plain = delimiter in "\t |" or is_easyocr
    if bare_quote or overlong:
        return "none" if plain else "needed"
    return "needed" if plain else "all"

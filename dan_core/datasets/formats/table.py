"""CSV, TSV and path-plus-text lists, which include PaddleOCR's, EasyOCR's and `metadata.csv`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from dan_core.datasets.boxes import quads
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.datasets.tables import delimited, grid
from dan_core.datasets.tables.delimited import Dialect
from dan_core.errors import UserError
from dan_core.io import textfile


def find(source: Source) -> list[Path]:
    named = source.candidates(r".*\.(csv|tsv|tab|txt|lst|list)|[^.]*")
    # PPOCRLabel lists its crops beside their folder.
    if source.path.name == "crop_img" and (listed := source.path.with_name("rec_gt.txt")).is_file():
        named = named or [listed]
    skipped = re.compile(r"(?i)readme.*|licen[sc]e.*|(coords|lex|fileState|.*\.gt)\.txt")
    files = [file for file in named if file == source.path or not skipped.fullmatch(file.name)]
    return [file for file in files if _delimiter(source, file)]


def _delimiter(source: Source, file: Path) -> str | None:
    start = source.head(file)
    lines = [line for line in start.split("\n") if line.strip()][:200]
    is_binary = start.count("\0") > len(lines) / 2
    if not lines or is_binary or re.match(r'\s*(<\?xml|\[\s*[{\["]|\{\s*")', start):
        return None
    if not grid.names_an_image(re.split(r"[,;\t\n]", start[:4096])) and quads.fits(source, file):
        return None
    guess = delimited.guess_delimiter(lines)
    if guess or file != source.path:
        return guess and (source.options.delimiter or guess)
    # Names without a suffix, in a file that the user pointed at.
    for delimiter in source.options.delimiter or delimited.DELIMITERS:
        rows = [cells for line in lines if len(cells := Dialect(delimiter).raw_cells(line)) > 1]
        if ImageFinder(source, file, (cells[0] for cells in rows)).found:
            return delimiter
    return None


def read(source: Source, file: Path) -> Samples:
    delimiter = _delimiter(source, file)
    assert delimiter is not None

    def records(dialect: Dialect) -> Iterator[grid.Row]:
        return dialect.records(source.lines(file, keep_blank=True))

    dialect = Dialect(delimiter)
    unquoted = ((line, list(map(dialect.unquote, cells))) for line, cells in records(dialect))
    table = grid.detect_layout(source, file, unquoted)
    first_line = table.first_rows[0][0]
    dialect = Dialect(delimiter, delimited.guess_quoting(records(dialect), delimiter, table))
    repair = _RowRepair(table, dialect, file)
    overlong: set[int] = set()

    def rows() -> Iterator[grid.Row]:
        for line, cells in records(dialect):
            if line >= first_line and any(cell.strip(' "') for cell in cells):
                fixed = repair.fix(cells)
                if fixed is None:
                    overlong.add(line)
                yield line, fixed or cells

    lexicons = _scene_lexicons(file)
    for item in grid.samples(source, file, replace(table, rows=rows())):
        if item.line in overlong:
            detail = f"put quotes around cells that hold {delimiter!r}"
            yield reject("more cells than columns", file, item.line, detail)
            continue
        scene = item.id.split("/")[-1].rpartition("_")[0]
        if scene in lexicons and isinstance(item, Sample):
            item.group, item.lexicons = scene, {"50": lexicons[scene]}
        yield item


class _RowRepair:
    """Puts a row back together where a delimiter in its label was not quoted."""

    def __init__(self, table: grid.Grid, dialect: Dialect, file: Path) -> None:
        self.dialect, self.columns = dialect, table.columns
        rows = [cells for _, cells in table.first_rows if len(cells) > self.columns.text]
        usual = [cells for cells in rows if grid.names_an_image(cells)] or rows
        if not usual:
            raise UserError(f"{file} has no column {self.columns.text + 1}. Correct `text_column`.")
        self.width = len(table.header) if table.header else min(map(len, usual))
        # A delimiter at the end of every row is an empty column, and no part of the label.
        trailing = min(_empty_tail(cells[self.width :]) for cells in usual)
        self.trailing = trailing if len(usual) > 1 else 0
        self.empty = min(_empty_tail(cells[self.columns.text + 1 : self.width]) for cells in usual)

    def fix(self, cells: list[str]) -> list[str] | None:
        """The row's cells, unquoted. None if there is no telling which cell was split."""
        if self.trailing and not "".join(cells[-self.trailing :]).strip():
            cells = cells[: -self.trailing]
        text, extra = self.columns.text, len(cells) - self.width
        if extra > 0 and self.dialect.delimiter == "\t" and not "".join(cells[-extra:]).strip():
            cells, extra = cells[:-extra], 0
        if extra > 0:
            last = text == self.width - 1 - self.empty or (self.width == 2 and text == 0)
            if not last or self.dialect.delimiter == "\t":
                return None
            joined = self.dialect.delimiter.join(cells[text : text + extra + 1])
            cells = [*cells[:text], joined, *cells[text + extra + 1 :]]
        return [self.dialect.unquote(cell) for cell in cells]


def _empty_tail(cells: list[str]) -> int:
    return next((count for count, cell in enumerate(reversed(cells)) if cell.strip()), len(cells))


def _scene_lexicons(file: Path) -> dict[str, list[str]]:
    """SVT's crops come with `lex.txt`: a scene's name, then its words."""
    path = file.with_name("lex.txt")
    rows = (line.split(maxsplit=1) for _, line in textfile.lines(path)) if path.is_file() else ()
    return {row[0]: row[1].strip().split(",") for row in rows if len(row) == 2}

"""From rows of cells to samples: the part that text tables and spreadsheets share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from dan_core.datasets.boxes import table_rows
from dan_core.datasets.checks import unknown_boxes
from dan_core.datasets.files.folders import is_clutter
from dan_core.datasets.files.listings import is_image
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, split_named
from dan_core.datasets.tables import columns
from dan_core.errors import UserError

LOOKAHEAD = 500
"""How many rows decide the header and the columns."""
Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass
class Grid:
    header: list[str] | None
    columns: columns.Columns
    first_rows: list[Row]
    rows: Iterator[Row]


def names_an_image(cells: list[str]) -> bool:
    return any(is_image(cell.strip()) for cell in cells)


def is_header(cells: list[str]) -> bool:
    names = set(map(columns.normalise, cells))
    return bool(names & columns.IMAGE_NAMES) and bool(names & columns.TEXT_NAMES)


def detect_layout(source: Source, file: Path, rows: Iterable[Row]) -> Grid:
    """Skip titles, find the header if there is one, and choose the columns."""
    rest = (row for row in rows if any(cell.strip() for cell in row[1]))
    start = list(islice(rest, LOOKAHEAD))
    first = next((i for i, (_, cells) in enumerate(start) if names_an_image(cells)), len(start))
    named = [i for i, (_, cells) in enumerate(start[:first]) if _names_columns(cells)]
    header = None
    if named:
        index = next((i for i in named if is_header(start[i][1])), named[-1])
        header, start = start[index][1], start[index + 1 :]
    elif first < len(start):
        above = start[first - 1][1] if first else []
        header = above if sum(bool(cell.strip()) for cell in above) > 1 else None
        # A title with a comma in it looks like a header, but is not as wide as the rows.
        header = header if header and len(header) == len(start[first][1]) else None
        start = start[first:]
    data = [row for _, row in start if len(row) > 1 and row != header and not _is_comment(row)]
    if not data:
        raise UserError(f"{file} has no rows with an image and a label. Put one sample on a row.")
    image = columns.image_column(header, data, source.options, file) or 0
    usual = [cells for cells in data if names_an_image(cells)] or data
    chosen = columns.choose(header, usual, image, source.options, file)
    return Grid(header, chosen, start, chain(start, rest))


def samples(source: Source, file: Path, grid: Grid) -> Samples:
    found = table_rows.samples(source, file, grid.columns.box, _rows(source, file, grid))
    unread = {line: grid.columns.unread(grid.header, cells) for line, cells in grid.first_rows}
    return unknown_boxes.checked(source, file, found, unread)


def _rows(source: Source, file: Path, grid: Grid) -> Iterator[table_rows.Row]:
    column = grid.columns
    names = (cells[column.image] for _, cells in grid.first_rows if column.image < len(cells))
    find_image = ImageFinder(source, file, names)
    prefix = "" if file.parent == source.root else f"{source.relative(file.parent)}/"
    for line, cells in grid.rows:
        name = _cell(cells, column.image)
        if cells == grid.header or _is_comment(cells) or _is_resource_fork(name):
            continue
        if not name:
            yield reject("no image named", file, line, " ".join(cells)), cells
        else:
            own_split = split_named(_cell(cells, column.split)) or find_image.split
            text, group = _cell(cells, column.text), _cell(cells, column.group) or None
            sample = Sample(prefix + name, text, find_image(name), file, line, own_split, group)
            sample.category = _cell(cells, column.category) or None
            yield sample, cells


def _is_resource_fork(name: str) -> bool:
    parts = name.replace("\\", "/").split("/")
    is_hidden = parts[-1].startswith("._") or any(p[:1] == "_" and is_clutter(p) for p in parts)
    return is_hidden and is_image(name)


def _names_columns(cells: list[str]) -> bool:
    known = columns.IMAGE_NAMES | columns.TEXT_NAMES
    names = [columns.normalise(cell) for cell in cells]
    is_known = len(cells) > 1 and (names[0] in columns.IMAGE_NAMES or known.issuperset(names))
    return is_known or is_header(cells)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not names_an_image(cells)


def _cell(cells: list[str], column: int | None) -> str:
    return cells[column].strip() if column is not None and column < len(cells) else ""

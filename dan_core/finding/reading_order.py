"""Reading order: row by row, except that columns of running text are read one after another.

So an article's columns stay apart, and a receipt's item stays beside its price.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from statistics import median
from typing import NamedTuple

import numpy as np

from dan_core.finding.detector import Quad

_MIN_LINES, _MIN_ASPECT, _MIN_FILL = 3, 8, 0.7
"""Running text: a column's lines, their width over their height, and over the column's width."""


class _Box(NamedTuple):
    line: int
    left: float
    right: float
    top: float
    bottom: float

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def height(self) -> float:
        return self.bottom - self.top


def rows(quads: Sequence[Quad], direction: complex, rtl: bool = False) -> list[list[int]]:
    """The indices of the lines in each row, on a page whose text runs along `direction`."""
    boxes = []
    for index, quad in enumerate(quads):
        corners = (quad[:, 0] + 1j * quad[:, 1]) / direction
        x, y = corners.real * (-1 if rtl else 1), np.sort(corners.imag)
        boxes.append(_Box(index, x.min(), x.max(), y[:2].mean(), y[2:].mean()))
    return [[box.line for box in row] for row in _ordered(boxes)]


def _ordered(boxes: list[_Box]) -> Iterator[list[_Box]]:
    remaining = _rows(boxes)
    while remaining:
        count, columns = _columns_at_top(remaining)
        if sum(map(_is_running_text, columns)) > 1:
            yield from chain.from_iterable(map(_ordered, columns))
        else:
            count = 1
            yield sorted(remaining[0], key=lambda box: box.left)
        remaining = remaining[count:]


def _rows(boxes: list[_Box]) -> list[list[_Box]]:
    found: list[list[_Box]] = []
    for box in sorted(boxes, key=lambda box: box.middle):
        last = found[-1][-1] if found else None
        if last and box.middle - last.middle < min(box.height, last.height) / 2:
            found[-1].append(box)
        else:
            found.append([box])
    return found


def _columns_at_top(rows: list[list[_Box]]) -> tuple[int, list[list[_Box]]]:
    """How many rows a gutter runs through, and their columns."""
    count = 0
    columns: list[list[_Box]] = []
    for row in rows:
        merged = _columns([*chain.from_iterable(columns), *row])
        # Columns need not begin level, so the first row may have only one.
        if count and len(merged) < 2:
            break
        count, columns = count + 1, merged
    return count, columns


def _columns(boxes: list[_Box]) -> list[list[_Box]]:
    found: list[list[_Box]] = []
    edge = -np.inf
    for box in sorted(boxes, key=lambda box: box.left):
        if box.left > edge:
            found.append([])
        found[-1].append(box)
        edge = max(edge, box.right)
    return found


def _is_running_text(column: list[_Box]) -> bool:
    width = max(box.right for box in column) - min(box.left for box in column)
    typical = median(box.right - box.left for box in column)
    is_long = typical > _MIN_ASPECT * median(box.height for box in column)
    return len(column) >= _MIN_LINES and is_long and typical > _MIN_FILL * width

"""Small ruled cells that hold a character each: a form's combs, and grids.

The detector takes their rules for strokes, and joins neighbours at random, so its boxes give way.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from statistics import median

import cv2
import numpy as np

from dan_core.finding import quads
from dan_core.finding.detector import MAX_LINES, Quad
from dan_core.finding.ink import Ink

_MIN_SIDE, _MAX_ASPECT, _RECTANGULAR = 14, 1.8, 0.9
_MAX_STROKES = 3
_MIN_GROUP = 3
_ADJACENT = 1.35
"""The greatest distance between two neighbours' centres, in sides."""


@dataclass(eq=False)
class Cell:
    quad: Quad
    """Inside the rules."""
    strokes: int
    """The number of separate marks in it."""
    neighbours: list["Cell"] = field(default_factory=list, repr=False)

    @property
    def centre(self) -> complex:
        return complex(*self.quad.mean(axis=0))


def groups(ink: Ink) -> list[list[Cell]]:
    """Cells of one size that touch, most of which hold a character or nothing."""
    found = list(_cells(ink))
    if not _MIN_GROUP <= len(found) <= 4 * MAX_LINES:
        return []
    _link(found)
    seen: set[Cell] = set()
    result = []
    for cell in (cell for cell in found if cell not in seen):
        seen.update(group := [cell])
        for member in group:
            seen.update(new := [other for other in member.neighbours if other not in seen])
            group += new
        filled = [member for member in group if member.strokes]
        if (
            len(group) >= _MIN_GROUP
            and len(filled) > 1
            and 2 * len(characters(group)) > len(filled)
        ):
            result.append(group)
    return result


def characters(group: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in group if 0 < cell.strokes <= _MAX_STROKES]


def outside(found: Sequence[Quad], cells: Sequence[Cell]) -> list[Quad]:
    """What is left of the detector's boxes without these cells, such as a label beside a comb."""
    cells = [cell for cell in cells if cell.strokes <= _MAX_STROKES]
    centres = np.array([cell.centre for cell in cells], complex)
    reach = np.array([max(quads.size(cell.quad)) / 2 for cell in cells])
    kept = []
    for quad in (max(quad, quads.rotated(quad, 1), key=quads.size) for quad in found):
        (width, height), along = quads.size(quad), quads.heading(quad)
        places = (centres - complex(*(quad[0] + quad[3]) / 2)) / along * width
        is_over = (abs(places.imag) < np.maximum(reach, height / 2)) & (
            abs(places.real - width / 2) < width / 2 + reach / 2
        )
        if not is_over.any():
            kept.append(quad)
            continue
        start, end = (
            (places.real - reach)[is_over].min() - 2,
            (places.real + reach)[is_over].max() + 2,
        )
        kept += [
            quads.part(quad, a / width, b / width)
            for a, b in ((0, start), (end, width))
            if b - a > height
        ]
    return kept


def _cells(ink: Ink) -> Iterator[Cell]:
    _, labels, stats, _ = cv2.connectedComponentsWithStats(1 - ink.mask, connectivity=4)
    left, top, width, height, area = stats.T
    short, long = np.minimum(width, height), np.maximum(width, height)
    fits = (short >= _MIN_SIDE) & (long <= _MAX_ASPECT * short) & (area > 0.4 * width * height)
    fits &= (left > 0) & (top > 0) & (long < max(ink.mask.shape) / 3)
    for label in np.flatnonzero(fits):
        window = labels[top[label] :, left[label] :][: height[label], : width[label]]
        contours, _ = cv2.findContours(
            (window == label).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
        )
        hull = cv2.convexHull(contours[0])  # A stroke may touch a rule.
        centre, sides, angle = cv2.minAreaRect(hull)
        if (
            min(sides) >= _MIN_SIDE - 1
            and cv2.contourArea(hull) >= _RECTANGULAR * sides[0] * sides[1]
        ):
            inner = tuple(side - max(3, 0.08 * side) for side in sides)
            quad = (
                cv2.boxPoints((centre, inner, angle)) + np.array([left[label], top[label]]) + 0.5
            ) * ink.zoom
            sizes = cv2.connectedComponentsWithStats(ink.cut(quad))[2][1:, cv2.CC_STAT_AREA]
            yield Cell(quad, int((sizes > max(3, 0.004 * area[label])).sum()))


def _link(cells: list[Cell]) -> None:
    sides = {cell: sorted(quads.size(cell.quad)) for cell in cells}
    step = 2 * median(long for _, long in sides.values())
    by_place = defaultdict(list)
    for cell in cells:
        by_place[cell.centre.real // step, cell.centre.imag // step].append(cell)
    for ((x, y), own), dx, dy in product(list(by_place.items()), (-1, 0, 1), (-1, 0, 1)):
        for cell, other in product(own, by_place.get((x + dx, y + dy), ())):
            is_alike = all(
                0.75 < a / b < 4 / 3 for a, b in zip(sides[cell], sides[other], strict=True)
            )
            if other is not cell and is_alike and _is_adjacent(cell, other):
                cell.neighbours.append(other)


def _is_adjacent(cell: Cell, other: Cell) -> bool:
    offset, (width, height) = other.centre - cell.centre, quads.size(cell.quad)
    place = offset / quads.heading(cell.quad) * width
    near, far = sorted((abs(place.real) / (width + 3), abs(place.imag) / (height + 3)))
    return near < 0.25 and far < _ADJACENT

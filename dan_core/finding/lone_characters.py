"""Characters that stand alone in a table or a grid, and so are joined, missed or misread."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

import cv2
import numpy as np

from dan_core.finding import boxes, quads
from dan_core.finding.detector import MAX_LINES, Quad
from dan_core.finding.ink import Ink
from dan_core.finding.orientation import ReadQuads
from dan_core.reading.results import Character, Reading

Placed = list[tuple[Quad, Reading]]

_MAX_CELL, _MIN_CELLS = 8, 4
"""A cell is at most so many heights wide, and a table has so many."""
_MIN_CONFIDENCE, _SHAPE_ALONE = 0.8, 0.5
_DASHES = set("-_–—−一ー")
_LONG_BAR = 0.4
"""A bar that fills so much of its box is no hyphen, and is left as it was read."""
_DIGITS = {"O": "0", "o": "0", "〇": "0", "I": "1", "l": "1", "|": "1"}


def unstacked(quad: Quad, ink: Ink) -> list[Quad]:
    """A column of lone characters as its characters. A turned line has its characters closer."""
    column = max(quad, quads.rotated(quad, 1), key=quads.size)
    (length, thickness), along = quads.size(column), quads.heading(column)
    if abs(along.real) > abs(along.imag) or len(runs := ink.runs(column, band=0.8)) < 2:
        return [quad]
    sizes, gaps = np.diff(runs).ravel() * length, (runs[1:, 0] - runs[:-1, 1]) * length
    if gaps.min() < 0.25 * sizes.max() or sizes.max() > 2 * thickness:
        return [quad]
    margin = 0.2 * sizes.max() / length
    return [quads.part(column, start - margin, end + margin) for start, end in runs]


def with_marks(
    placed: Placed, combs: Sequence[Quad], direction: complex, ink: Ink, read: ReadQuads
) -> Placed:
    """Add the marks where a table's row meets a column, which the detector misses or cuts thin."""
    dashes = [pair for pair in placed if pair[1].text in _DASHES]
    lines = [pair for pair in placed if pair[1].text not in _DASHES]
    marks = _missed([*(quad for quad, _ in lines), *combs], direction, ink, read)
    centres = np.array([quad.mean(axis=0) for quad, _ in marks]).reshape(-1, 2)
    for quad, reading in dashes:
        distances = np.linalg.norm(centres - quad.mean(axis=0), axis=1)
        is_on_rule = ink.runs(quad).tolist() == [[0, 1]]
        if not is_on_rule and (distances > max(quads.size(quad))).all():
            lines.append((quad, reading))
    return lines + marks


def _missed(lines: Sequence[Quad], direction: complex, ink: Ink, read: ReadQuads) -> Placed:
    candidates = list(_marks(lines, direction, ink))[:MAX_LINES]
    found = []
    for (quad, bar), reading in zip(
        candidates, read([quad for quad, _ in candidates]), strict=True
    ):
        if bar > _LONG_BAR and reading.text in _DASHES:
            found.append((quad, reading))
        elif bar:  # Recognisers seldom read a dash with nothing beside it.
            sure = reading.confidence if reading.text in _DASHES else _SHAPE_ALONE
            found.append(
                (quad, Reading("-", sure, (Character("-", sure, 0, round(quads.size(quad)[0])),)))
            )
        elif (
            len(reading.text) == 1
            and reading.text.isalnum()
            and reading.chars
            and reading.chars[0].confidence > _MIN_CONFIDENCE
        ):
            found.append((quad, reading))
    return found


def with_digits(placed: Placed, direction: complex) -> Placed:
    """A lone O or l among numbers is a digit: by its shape alone, no reader could tell."""
    texts = [reading.text for _, reading in placed]
    if not any(text in _DIGITS for text in texts):
        return placed
    cells = boxes.level([quad for quad, _ in placed], direction, texts=texts)
    left, right = np.array([(box.left, box.right) for box in cells]).T
    is_cell = np.array([box.width < _MAX_CELL * box.height for box in cells])
    votes = np.array([0 if text in _DIGITS else _vote(text) for text in texts]) * is_cell
    lone = sum(vote for vote, text in zip(votes, texts, strict=True) if len(text) == 1)
    result = list(placed)
    for box in (box for box in cells if box.text in _DIGITS):
        in_column = votes[(left < box.right + box.height / 2) & (right > box.left - box.height / 2)]
        if (in_column.sum() or lone) > 0:
            (quad, reading), digit = placed[box.line], _DIGITS[box.text]
            chars = tuple(replace(char, char=digit) for char in reading.chars)
            result[box.line] = quad, replace(reading, text=digit, chars=chars)
    return result


def _vote(text: str) -> float:
    """A word may be the column's heading, so it counts for less."""
    if any(map(str.isalpha, text)):
        return -1 if len(text) == 1 else -0.6
    return any(map(str.isdigit, text))


def _marks(found: Sequence[Quad], direction: complex, ink: Ink) -> Iterator[tuple[Quad, float]]:
    """Each with a box as high as its row's, and a level bar with the share of it that it fills."""
    lines = boxes.level(found, direction)
    cells = [box for box in lines if box.width < _MAX_CELL * box.height]
    if len(cells) < _MIN_CELLS:
        return
    height, rest = median(box.height for box in cells), ink.mask.copy()
    for quad in found:
        cv2.fillConvexPoly(rest, np.rint(quad / ink.zoom).astype(np.int32), (0,))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(rest)
    is_rule = np.append(False, (stats := stats[1:])[:, 2:4].max(axis=1) * ink.zoom > 2 * height)
    ink = replace(ink, mask=ink.mask * ~is_rule[np.asarray(labels, int)])
    sizes = stats[:, 2:4][
        :, :: 1 if quads.is_level(direction) or quads.is_level(-direction) else -1
    ]
    wide, high = sizes.T * ink.zoom / height
    is_bar = (wide > 0.12) & (high < 0.2) & (wide > 1.4 * high)
    fits = (wide < 1.2) & (is_bar | ((high > 0.35) & (high < 1.1)))
    middles, (left, right) = (
        np.array([box.middle for box in lines]),
        np.array([(c.left, c.right) for c in cells]).T,
    )
    for (x, y, width, tall, _), bar in zip(
        stats[fits][: 10 * MAX_LINES], is_bar[fits], strict=False
    ):
        centre = complex(x + width / 2, y + tall / 2) * ink.zoom / direction
        row = middles[np.argmin(abs(middles - centre.imag))]
        in_column = (left - height / 2 < centre.real) & (centre.real < right + height / 2)
        if abs(row - centre.imag) > 0.3 * height or in_column.sum() < 2:
            continue
        room = max(width, tall) * ink.zoom + 0.7 * height
        quad = quads.rectangle(complex(centre.real, row) * direction, room, height, direction)
        runs = ink.runs(quad, band=0.6)  # It must stand alone, unlike a dash of a broken rule.
        if len(runs) == 1 and runs[0, 0] > 0 and runs[0, 1] < 1:
            yield quad, float(bar * np.ptp(runs))

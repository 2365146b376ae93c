"""Cutting the lines that the detector has drawn across a narrow gutter."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from dan_core.finding import boxes, quads
from dan_core.finding.boxes import Box
from dan_core.finding.detector import Quad
from dan_core.finding.ink import Ink

_MIN_GAP, _MIN_COLUMN = 0.55, 5
"""In heights of the line. A space between words is about a quarter."""
_REACH, _MIN_NEIGHBOURS = 5, 2


def split(found: Sequence[Quad], direction: complex, ink: Ink) -> list[Quad]:
    """Cut at a wide gap after which the rows nearby start a long line, or resume after a gap."""
    starts, cuts = [], []  # x and y; and a line's index with a gap's ends and its place
    level = boxes.level(found, direction)
    for box, quad in zip(level, found, strict=True):
        if box.width < _MIN_COLUMN * box.height or not len(runs := ink.runs(quad, band=0.6)):
            continue
        width, origin = quads.size(quad)[0], (complex(*(quad[0] + quad[3]) / 2) / direction).real
        starts.append((origin + runs[0, 0] * width, box.middle))
        for end, start in zip(runs[:-1, 1], runs[1:, 0], strict=True):
            if (
                start - end
            ) * width > _MIN_GAP * box.height and end * width > _MIN_COLUMN * box.height:
                cuts.append((box, end, start, origin + start * width))
                if (1 - start) * width > _MIN_COLUMN * box.height:
                    starts.append((origin + start * width, box.middle))
    x, y = np.reshape(starts, (-1, 2)).T
    gaps: dict[int, list[float]] = {}
    for box, end, start, place in cuts:
        distances = abs(y - box.middle) / box.height
        is_aligned = (abs(x - place) < box.height / 3) & (distances > 0.5) & (distances < _REACH)
        if is_aligned.sum() >= _MIN_NEIGHBOURS:
            margin = min(0.25 * box.height / quads.size(found[box.line])[0], (start - end) / 2)
            gaps.setdefault(box.line, []).extend([end + margin, start - margin])
    result = []
    for number, quad in enumerate(found):
        first, *rest = (
            quads.part(quad, *span) for span in list(pairwise([0, *gaps.get(number, ()), 1]))[::2]
        )
        others = (box for box in level if box.line != number)
        # The box may reach only a little way into a line that has a box of its own.
        result += (
            [first, *rest[:-1]]
            if rest and _is_covered(rest[-1], direction, others)
            else [first, *rest]
        )
    return result


def _is_covered(quad: Quad, direction: complex, others: Iterable[Box]) -> bool:
    (own,) = boxes.level([quad], direction)
    return any(
        abs(box.middle - own.middle) < own.height / 2
        and box.left - own.height < own.left
        and own.right < box.right + own.height
        for box in others
    )

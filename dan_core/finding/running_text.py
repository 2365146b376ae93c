"""Telling columns of running text from the columns of a table or a form."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from statistics import mean, median

from dan_core.finding import boxes
from dan_core.finding.boxes import Box

_MIN_ASPECT = 6
"""A line of running text is so many times as wide as it is high."""
_MIN_FILL, _FULL = 0.5, 0.78
"""Shares of its column's width."""
_LOOSE_PITCH, _WIDE_GUTTER = 1.45, 0.35
"""Rows as far apart, in heights, and a gutter as wide, in columns, suggest a form."""
_FLOWING, _CAPITALISED = 0.3, 0.85
"""Shares of the lines that start with a small letter, and that start with none."""


def is_long(column: Sequence[Box]) -> bool:
    typical = sorted(box.width for box in column)[len(column) * 2 // 3]
    is_filled = typical > _MIN_FILL * boxes.around(column).width
    return is_filled and typical > _MIN_ASPECT * median(box.height for box in column)


def are_columns(columns: Sequence[Sequence[Box]]) -> bool:
    """Whether to read these one after another. One sign of a form is not enough, but two are."""
    long = [column for column in columns if is_long(column)]
    if len(long) < 2:
        return False
    first, second = (sorted(column, key=lambda box: box.middle) for column in long[:2])
    if not _share_rows(*sorted((first, second), key=len)):
        return True
    if mean(box.text.rstrip().endswith((":", "：")) for box in first) > 0.5:
        return False
    height, (left, right) = median(box.height for box in first), map(boxes.around, (first, second))
    pitches = [b.middle - a.middle for a, b in pairwise(first)]
    initials = [next(filter(str.isalpha, box.text), "") for box in first]
    cased = [char for char in initials if char.lower() != char.upper()]
    small = mean(map(str.islower, cased)) if cased else None
    signs = (
        bool(pitches) and median(pitches) > _LOOSE_PITCH * height,
        right.left - left.right > _WIDE_GUTTER * min(left.width, right.width),
        median(box.width for box in first) < _FULL * left.width,
        small is not None and 1 - small > _CAPITALISED,
        2 * any(len(own) > 0.7 * len(first) for own in columns if not is_long(own)),
        -(small is not None and small > _FLOWING),
        -(max(len(first), len(second)) > 1.5 * min(len(first), len(second))),
    )
    return sum(signs) < 2


def _share_rows(fewer: Sequence[Box], more: Sequence[Box]) -> bool:
    middles = [box.middle for box in more]

    def has_partner(box: Box) -> bool:
        place = bisect_left(middles, box.middle)
        return any(
            abs(m - box.middle) < box.height / 3 for m in middles[max(place - 1, 0) : place + 1]
        )

    return mean(map(has_partner, fewer)) >= 0.7

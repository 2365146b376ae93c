"""From places in a view, whose rows may be unfolded or trimmed, to places in the source image."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.images.rows import Row

Box = tuple[int, int, int, int]
"""x0, x1, y0 and y1."""
_MAP_SIDE = 64


def boxes(centres: NDArray[Any], size: tuple[int, int], rows: Sequence[Row]) -> list[Box]:
    """Each character's box, from its centre as a share of the view's width."""
    height, width = size
    if not rows:
        return [(*span, 0, height) for span in _spans(centres * width, height, width)]
    starts = _starts(rows)
    numbers = (np.searchsorted(starts, centres, "right") - 1).clip(0, len(rows) - 1)
    found: list[Box] = []
    for number, row in enumerate(rows):
        places = np.interp(centres[numbers == number], starts[number:][:2], (row.left, row.right))
        for x0, x1 in _spans(places, min(row.height, row.right - row.left), width):
            top = row.top + row.slope * (x0 + x1) / 2
            y0 = min(max(round(top), 0), height - 1)
            found.append((x0, x1, y0, min(max(round(top + row.height), y0 + 1), height)))
    return found


def attention(maps: NDArray[Any], size: tuple[int, int], rows: Sequence[Row]) -> NDArray[Any]:
    """Maps over the view, `(chars, height, width)`, as maps over the source image."""
    down, across = (_MAP_SIDE / side for side in size)
    moved = np.zeros((len(maps), _MAP_SIDE, _MAP_SIDE), np.float32)
    edges = np.round(_starts(rows) * _MAP_SIDE).astype(int)
    for target, weights in zip(moved, maps, strict=True):
        weights = cv2.resize(weights, (_MAP_SIDE, _MAP_SIDE), interpolation=cv2.INTER_AREA)
        for row, (start, end) in zip(rows, pairwise(edges), strict=True):
            top = max(row.top + row.slope * (row.left + row.right) / 2, 0)
            place = target[int(top * down) : int((top + row.height) * down) + 1]
            place = place[:, int(row.left * across) : int(row.right * across) + 1]
            if place.size and end > start:
                place += cv2.resize(weights[:, start:end], place.shape[::-1])
    return np.asarray(moved / moved.sum(axis=(1, 2), keepdims=True).clip(1e-12))


def _starts(rows: Sequence[Row]) -> NDArray[Any]:
    """Where each row starts in the view, and where the last one ends, as shares of its width."""
    ends = np.array([0, *accumulate(row.aspect for row in rows)])
    return np.asarray(ends / ends[-1])


def _spans(centres: NDArray[Any], height: float, width: int) -> list[tuple[int, int]]:
    """Characters meet half-way between their centres; the outer two are as wide as the rest."""
    if not len(centres):
        return []
    ordered = sorted(centres.tolist())
    reach = (ordered[-1] - ordered[0]) / (len(ordered) - 1) / 2 if len(ordered) > 1 else height / 2
    edges = [ordered[0] - reach, *((a + b) / 2 for a, b in pairwise(ordered)), ordered[-1] + reach]
    spans = []
    for left, right in pairwise(map(round, edges)):
        left = min(max(left, 0), width - 1)
        spans.append((left, min(max(right, left + 1), width)))
    return spans

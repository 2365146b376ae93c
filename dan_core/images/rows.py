"""Finding the rows of text in a crop, and laying them side by side as one line.

A row of characters is a band of vertical edges. One band is a line with margins, two are a
two-row plate, and many narrow ones are upright characters in a column.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from typing import Any

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dan_core.images.decoding import Pixels

MAX_STACK_ASPECT = 4
"""A wider crop is one line, even if it shows some of the next."""
_AREA = 12_000
"""A crop is shrunk to this many pixels before it is searched."""
_SLOPES = (0, -0.04, 0.04, -0.08, 0.08, -0.13, 0.13, -0.2, 0.2)
_STRIPS = 12
_RISES = np.outer(_SLOPES, (np.arange(_STRIPS) + 0.5) / _STRIPS - 0.5)
"""How far each slope moves each strip of a crop, in widths."""
_VALLEY, _MIN_PEAK = 0.35, 0.12
"""Rows part where the edges fall below this share of the weaker row's, which has at least this
share of the strongest row's."""
_MIN_HEIGHT, _MIN_SECOND_HEIGHT = 0.6, 0.5
"""Of the highest row. Lower ones are small print, such as a plate's state. If that leaves one row,
the second limit applies: some plates have a low row above a high one."""
_MARGIN = 0.12
_LEVELS = np.arange(256, dtype=np.float32)

Span = tuple[int, int]


@dataclass(frozen=True)
class Row:
    """A row with its margins, in the crop's pixels. `top` holds at x = 0."""

    left: float
    right: float
    top: float
    height: float
    slope: float

    @property
    def aspect(self) -> float:
        return (self.right - self.left) / self.height


def find(pixels: Pixels, rtl: bool = False) -> tuple[Row, ...]:
    """The rows of large text, in the order in which they stand from left to right as one line."""
    height, width = pixels.shape[:2]
    edges = _edges(pixels)
    if min(edges.shape) < 6 or not edges.any():
        return ()
    down, across = height / len(edges), width / edges.shape[1]
    lift = (slope := _slope(edges)) * edges.shape[1] / 2
    if slope:
        edges = cv2.warpAffine(edges, np.array([[1, 0, 0], [-slope, 1, lift]]), edges.shape[::-1])
    profile = _profile(edges)
    bands = _bands(profile, is_narrow=height > 2 * width)
    # A frame is the only thing that runs on between two rows.
    between = [end - 1 for _, (_, end) in bands[:-1]]
    frame = cv2.dilate(edges[between].min(axis=0), np.ones(3)).ravel() > 0.5 if between else False
    rows = []
    for core, (start, end) in bands:
        top, bottom = _with_ascenders(profile, core, start, end)
        is_inked = edges[slice(*core) if between else slice(top, bottom)].max(axis=0) > 0.5
        if len(inked := np.flatnonzero(is_inked > frame)):
            margin = _MARGIN * (bottom - top)
            left, right = max(inked[0] - margin, 0), min(inked[-1] + 1 + margin, edges.shape[1])
            y0, y1 = max(top - margin, start - 1) - lift, min(bottom + margin, end + 1) - lift
            rows.append(Row(left * across, right * across, y0 * down, (y1 - y0) * down, slope))
    return tuple(reversed(rows) if rtl else rows)


def join(pixels: Pixels, rows: Sequence[Row]) -> Pixels:
    """The rows side by side, each as high as the highest. With no rows, the crop as it is."""
    if not rows:
        return pixels
    height, pieces = max(round(row.height) for row in rows), []
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    for row in rows:
        zoom, size = row.height / height, (max(round(row.aspect * height), 1), height)
        top = row.top + row.left * row.slope
        matrix = np.array([[zoom, 0, round(row.left)], [zoom * row.slope, zoom, round(top)]])
        pieces.append(cv2.warpAffine(pixels, matrix, size, None, flags, cv2.BORDER_REPLICATE))
    return np.concatenate(pieces, axis=1)


def stacked(pixels: Pixels, rtl: bool = False) -> tuple[Row, ...]:
    """The rows, if there are several."""
    found = find(pixels, rtl) if pixels.shape[1] <= MAX_STACK_ASPECT * len(pixels) else ()
    return found if len(found) > 1 else ()


def _edges(pixels: Pixels) -> NDArray[Any]:
    """The strength of vertical edges, from 0 to 1. Noise counts for little, and contrast too."""
    scale = min(math.sqrt(_AREA / pixels.shape[0] / pixels.shape[1]), 1)
    size = max(round(pixels.shape[1] * scale), 1), max(round(pixels.shape[0] * scale), 1)
    small = cv2.resize(pixels, size, interpolation=cv2.INTER_AREA)
    grey = cv2.cvtColor(small, cv2.COLOR_RGB2GRAY) if small.ndim == 3 else small
    strength = cv2.convertScaleAbs(cv2.Sobel(grey, cv2.CV_16S, 1, 0), alpha=0.25)
    level, _ = cv2.threshold(strength, 0, 255, cv2.THRESH_OTSU)
    return cv2.LUT(strength, np.minimum(_LEVELS / (1.3 * max(level, 4)), 1) ** 3)


def _slope(edges: NDArray[Any]) -> float:
    """The slope along which the edges' rows are sharpest."""
    height, width = edges.shape
    if width < 0.7 * height:
        return 0.0
    strips = cv2.resize(edges, (_STRIPS, height), interpolation=cv2.INTER_AREA)
    shifts = (_RISES * width).round().astype(int)
    reach = int(shifts.max())
    padded = cv2.copyMakeBorder(strips, reach, reach, 0, 0, cv2.BORDER_CONSTANT)
    shifted = sliding_window_view(padded, height, axis=0)[shifts + reach, np.arange(_STRIPS)]
    sharpness = np.square(shifted.sum(axis=1)).sum(axis=1)
    return _SLOPES[sharpness.argmax()] if sharpness.max() > 1.03 * sharpness[0] else 0.0


def _profile(edges: NDArray[Any]) -> NDArray[Any]:
    """The edges in each row of pixels, without those of a frame, which would fill the valleys."""
    height, width = edges.shape
    is_frame = edges[height // 8 : -height // 8].min(axis=0) > 0.2
    is_frame[width // 12 : -width // 12] = False
    profile = cv2.GaussianBlur(edges @ (~is_frame).astype(np.float32), (1, 3), 0).ravel()
    return np.asarray(profile - profile.min())


def _bands(profile: NDArray[Any], is_narrow: bool) -> list[tuple[Span, Span]]:
    """For each row of large text, its core and the valleys on either side."""
    cuts = [0, *_cuts(profile, 0, len(profile)), len(profile)]
    bands = [(_core(profile, *ends), ends) for ends in pairwise(cuts)]
    heights = np.array([bottom - top for (top, bottom), _ in bands])
    is_column = is_narrow and len(bands) > 3
    shares = heights / (0.8 * np.median(heights) if is_column else heights.max()) * (heights >= 3)
    least = _MIN_HEIGHT if np.count_nonzero(shares >= _MIN_HEIGHT) > 1 else _MIN_SECOND_HEIGHT
    return list(compress(bands, shares >= least))


def _cuts(profile: NDArray[Any], start: int, end: int) -> list[int]:
    """The valleys between rows, found by cutting at the deepest one again and again."""
    part = profile[start:end]
    peaks = np.minimum(np.maximum.accumulate(part), np.maximum.accumulate(part[::-1])[::-1])
    depth = np.where(peaks > _MIN_PEAK * profile.max(), part / (peaks + 1e-9), 1)
    if depth.min() > _VALLEY:
        return []
    first = int(depth.argmin())
    cut = start + first + int(np.argmax(depth[first:] > depth[first] + 0.02)) // 2
    return [*_cuts(profile, start, cut), cut, *_cuts(profile, cut, end)]


def _core(profile: NDArray[Any], start: int, end: int) -> Span:
    strong = np.flatnonzero(profile[start:end] >= 0.35 * profile[start:end].max())
    return start + int(strong[0]), start + int(strong[-1]) + 1


def _with_ascenders(profile: NDArray[Any], core: Span, start: int, end: int) -> Span:
    """Ascenders, descenders and accents have few edges, so they lie outside the core."""
    top, bottom = core
    reach, faint = round(0.7 * (bottom - top)), 0.04 * profile[top:bottom].max()
    above = np.count_nonzero(profile[max(start, top - reach) : top] > faint)
    below = np.count_nonzero(profile[bottom : min(end, bottom + reach)] > faint)
    return top - int(above), bottom + int(below)

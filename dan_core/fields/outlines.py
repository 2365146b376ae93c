"""Where a candidate is on its page, and its crop. It has a rectangle for each of its rows."""

from collections.abc import Callable, Iterable, Sequence

import cv2
import numpy as np

from dan_core.fields.candidates import Candidate, Span
from dan_core.fields.layout import Layout
from dan_core.finding import quads
from dan_core.finding.detector import Quad
from dan_core.images import inputs
from dan_core.images.decoding import Pixels

_MARGIN = 0.15
"""In heights: what is kept of the space beside a run of words."""


def rows_of(layout: Layout, candidate: Candidate) -> list[Quad]:
    """In the order in which they stand from left to right as one line."""
    parts = [_part(layout, span) for span in candidate.spans]
    if len(parts) > 1 and layout.adjoining[candidate.spans[0].line] == candidate.spans[1].line:
        return [around(parts)]
    return parts[::-1] if layout.rtl else parts


def around(parts: Sequence[Quad]) -> Quad:
    """The smallest rectangle that holds them all and runs along their text."""
    if len(parts) == 1:
        return parts[0]
    heading = sum(map(quads.heading, parts))
    along = heading / abs(heading) if heading else 1
    points = (np.concatenate(parts) @ (1, 1j)) / along
    x, y = points.real, points.imag
    xs, ys = [x.min(), x.max(), x.max(), x.min()], [y.min(), y.min(), y.max(), y.max()]
    corners = (np.array(xs) + 1j * np.array(ys)) * along
    return np.stack([corners.real, corners.imag], axis=1)


def tighter(row: Quad) -> Quad:
    """Three quarters as high. The detector often outlines a whole plate or label for its text."""
    inward = (row[3] - row[0]) / 8
    return np.asarray(row + np.outer([1, 1, -1, -1], inward))


def cut(pixels: Pixels, rows: Sequence[Quad]) -> Pixels:
    """The rows side by side."""
    crops = [quads.cut(pixels, row) for row in rows]
    height = max(map(len, crops))
    widths = [max(round(crop.shape[1] * height / len(crop)), 1) for crop in crops]
    return np.hstack([inputs.resize(c, height, w) for c, w in zip(crops, widths, strict=True)])


def overlap(one: Quad, other: Quad, of: Callable[[Iterable[float]], float] = min) -> float:
    """Their common area, as a share of the smaller one's, or with `max` of the larger one's."""
    hulls = [cv2.convexHull(np.asarray(points, np.float32)) for points in (one, other)]
    common, _ = cv2.intersectConvexConvex(hulls[0], hulls[1])
    return float(common / max(of(map(cv2.contourArea, hulls)), 1))


def _part(layout: Layout, span: Span) -> Quad:
    chars, width = layout.page.lines[span.line].reading.chars, layout.widths[span.line]
    inside, outside = chars[span.start : span.end], chars[: span.start] + chars[span.end :]
    left, right = min(char.x0 for char in inside), max(char.x1 for char in inside)
    others = [char for char in outside if not char.char.isspace()]
    before = max((char.x1 for char in others if char.x1 <= left), default=None)
    after = min((char.x0 for char in others if char.x0 >= right), default=None)
    margin = _MARGIN * layout.heights[span.line]
    start = 0 if before is None else max(left - margin, (left + before) / 2) / width
    end = 1 if after is None else min(right + margin, (right + after) / 2) / width
    a, b, c, d = layout.quads[span.line]
    top, bottom = b - a, c - d
    return np.array([a + start * top, a + end * top, d + end * bottom, d + start * bottom])

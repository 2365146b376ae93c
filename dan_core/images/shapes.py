"""Cutting out and straightening the rectangles, quadrilaterals and polygons that people draw."""

import math
import unicodedata
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from dan_core.images import geometry
from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.geometry import Points

_TALL = 1.5
"""Above this ratio of height to width, a box of several characters holds vertical text."""
_STRAIGHT = 0.85
"""A polygon that fills this share of its rectangle is not bent."""
_MAX_SIDE = 32_000
"""OpenCV's limit for warping."""
_STEPS = 64
"""Points along each side of a bent band."""


@dataclass(frozen=True, slots=True)
class Shape:
    points: Points
    ordered: bool = False
    """The points run clockwise from the text's own top left, so they say which way is up."""
    frame: tuple[float, float] | None = None
    """The width and height of the image that the points refer to, where it is stated."""


def rectangle(
    left: float,
    top: float,
    width: float,
    height: float,
    degrees: float = 0,
    pivot: tuple[float, float] = (0.5, 0.5),
) -> Points:
    """The corners, rotated clockwise about `pivot`, which is given as fractions of the size.

    >>> rectangle(10, 20, 30, 5)
    [(10.0, 20.0), (40.0, 20.0), (40.0, 25.0), (10.0, 25.0)]
    """
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    centre = complex(left + pivot[0] * width, top + pivot[1] * height)
    turn = 1j ** (degrees % 360 / 90)
    offsets = (complex((x - pivot[0]) * width, (y - pivot[1]) * height) for x, y in corners)
    turned = (centre + offset * turn for offset in offsets)
    return [(round(point.real, 3), round(point.imag, 3)) for point in turned]


def start_at(corners: Points, degrees: float) -> Points:
    """Reorder a level rectangle's corners to start at the top left of text rotated clockwise."""
    quarters = round(degrees / 90) % 4
    return corners[quarters:] + corners[:quarters]


def is_level(points: Points) -> bool:
    """Whether these are the corners of an axis-aligned rectangle."""
    xs, ys = {x for x, _ in points}, {y for _, y in points}
    return len(points) == len(set(points)) == 4 and len(xs) == len(ys) == 2


def cut(image: Pixels, shape: Shape, text: str = "") -> tuple[Pixels, list[int] | None]:
    """The shape's crop, level and upright, and its bounding box if the crop needed no warping.

    The label `text` tells a narrow character from a word that runs up or down.
    """
    scale = geometry.scale_to(image.shape, shape.frame)
    points = np.array(list(dict.fromkeys(shape.points)), float).reshape(-1, 2) * scale
    left, top, right, bottom = box = geometry.bounds(points.tolist(), image.shape)
    if len(points) < 3:
        raise ImageError("empty region", "its outline has under three corners. Redraw it.")
    if 2 * (right - left) * (bottom - top) < np.ptp(points, axis=0).prod():
        raise ImageError("empty region", "most of its outline is outside the image. Redraw it.")
    crop = image[top:bottom, left:right]
    points -= (left, top)
    is_long = sum(1 + (unicodedata.east_asian_width(char) == "W") for char in text.strip()) > 2
    if len(points) == 4:
        corners = _upright(points, shape.ordered, is_long)
        if is_level(shape.points) and (corners[0] == corners.min(axis=0)).all():
            return crop, box
        return _warp(crop, corners), None
    return _cut_polygon(crop, points, is_long), None


def _cut_polygon(crop: Pixels, points: Pixels, is_long: bool) -> Pixels:
    outline = points.astype(np.float32)
    corners = _upright(cv2.boxPoints(cv2.minAreaRect(outline)).astype(float), False, is_long)
    is_bent = cv2.contourArea(outline) < _STRAIGHT * math.prod(_size(corners))
    if is_bent and (sides := _long_sides(points)):
        return _dewarp(crop, *sides)
    return _warp(geometry.fill_outside(crop, points)[0], corners)


def _size(corners: Pixels) -> tuple[float, float]:
    top, right, bottom, left = np.linalg.norm(corners - corners[[1, 2, 3, 0]], axis=1).tolist()
    return max(top, bottom), max(left, right)


def _upright(points: Pixels, ordered: bool, is_long: bool) -> Pixels:
    """Four corners, clockwise from the text's top left."""
    x, y = (points - points.mean(axis=0)).T
    clockwise = np.argsort(np.arctan2(y, x)).tolist()
    orders = [clockwise[start:] + clockwise[:start] for start in range(4)]
    if is_long:
        width, height = _size(points[orders[0]])
        if height > _TALL * width:
            orders = orders[1::2]
        elif width > _TALL * height:
            orders = orders[::2]
    if ordered and [0, 1, 2, 3] in orders:
        return points

    def rightward(order: list[int]) -> float:
        a, b, c, d = points[order]
        dx, dy = b - a + c - d
        return float((dx + 0.1 * dy) / (math.hypot(dx, dy) or 1))  # Vertical text runs down.

    return points[max(orders, key=rightward)]


def _output_size(crop: Pixels, width: float, height: float) -> tuple[int, int]:
    if min(width, height) < 1:
        raise ImageError("empty region", "its outline has no area. Redraw it.")
    if max(width, height, *crop.shape) > _MAX_SIDE or width * height > 8 * crop.size:
        raise ImageError("region too large", "it is too long to straighten. Divide it.")
    return round(width), round(height)


def _warp(crop: Pixels, corners: Pixels) -> Pixels:
    width, height = _output_size(crop, *_size(corners))
    source = corners.astype(np.float32)
    if not cv2.isContourConvex(source):  # A perspective would fold it over.
        ends = np.linspace(corners[[0, 3]], corners[[1, 2]], _STEPS)
        return _dewarp(crop, ends[:, 0], ends[:, 1])
    target = np.array(rectangle(0, 0, width, height), np.float32)
    # Outlines follow the edges of pixels, and OpenCV counts from their centres.
    matrix = cv2.getPerspectiveTransform(source - 0.5, target - 0.5)
    return cv2.warpPerspective(crop, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)


def _long_sides(points: Pixels) -> tuple[Pixels, Pixels] | None:
    """The top and bottom of a bent band, from left to right. None if the outline is not one."""
    if cv2.contourArea(points.astype(np.float32), oriented=True) < 0:
        points = points[::-1]
    edges = np.roll(points, -1, axis=0) - points
    edges /= np.linalg.norm(edges, axis=1, keepdims=True) + 1e-9
    # At each end of a band, the outline turns back the way it came.
    onward = (np.roll(edges, 1, axis=0) * np.roll(edges, -1, axis=0)).sum(axis=1)
    ends = sorted(int(edge) for edge in np.argsort(onward)[:6] if onward[edge] < -0.3)
    best, thinnest = None, math.inf
    for first, second in combinations(ends, 2):
        ring = np.roll(points, -first - 1, axis=0)
        top, bottom = _resample(ring[: second - first]), _resample(ring[second - first :][::-1])
        heights = np.linalg.norm(top - bottom, axis=1)
        if heights.max() < 2 * heights.min() and heights.mean() < thinnest:
            best, thinnest = (top, bottom), heights.mean()
    if best and best[0][-1, 0] < best[0][0, 0]:
        return best[1][::-1], best[0][::-1]
    return best


def _arc_lengths(path: Pixels) -> Pixels:
    return np.concatenate([[0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])


def _resample(path: Pixels, count: int = _STEPS) -> Pixels:
    along = _arc_lengths(path)
    wanted = np.linspace(0, along[-1], count)
    return np.stack([np.interp(wanted, along, values) for values in path.T], axis=1)


def _dewarp(crop: Pixels, top: Pixels, bottom: Pixels) -> Pixels:
    thickness = float(np.linalg.norm(top - bottom, axis=1).mean())
    width, height = _output_size(crop, _arc_lengths((top + bottom) / 2)[-1], thickness)
    sources = np.linspace(_resample(top, width), _resample(bottom, width), height, dtype=np.float32)
    x, y = sources[..., 0] - 0.5, sources[..., 1] - 0.5
    return cv2.remap(crop, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

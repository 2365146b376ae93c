"""A line's rectangle. Its first side is the top of the text, from left to right."""

from collections.abc import Sequence

import cv2
import numpy as np

from dan_core.finding.detector import Quad
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points

_ELONGATED = 1.8
"""A rectangle of at least this aspect shows which way its text runs."""
_MAX_SIDE = 30_000
"""OpenCV's limit for warping."""


def size(quad: Quad) -> tuple[float, float]:
    """Width and height."""
    return float(np.linalg.norm(quad[1] - quad[0])), float(np.linalg.norm(quad[3] - quad[0]))


def heading(quad: Quad) -> complex:
    """The top side as a vector, x + iy, which points along the text."""
    return complex(*(quad[1] - quad[0]))


def points(quad: Quad) -> Points:
    return [(x, y) for x, y in quad.round(1).tolist()]


def rotated(quad: Quad, quarters: int) -> Quad:
    return np.roll(quad, -quarters, axis=0)


def dominant_direction(quads: Sequence[Quad]) -> complex:
    """The direction of most text, or its opposite. It points to the right, or else down."""
    long_sides = (max(heading(quad), heading(rotated(quad, 1)), key=abs) for quad in quads)
    # Squaring makes opposite directions the same.
    mean = sum(side**2 for side in long_sides) ** 0.5
    return complex(mean / abs(mean)) if mean else 1


def is_level(direction: complex) -> bool:
    return direction.real > abs(direction.imag)


def aligned(quad: Quad, direction: complex) -> Quad:
    """Reorder the corners so that the text runs nearest to `direction`, but along a long box."""
    options = [rotated(quad, quarters) for quarters in range(4)]
    options = [option for option in options if not _is_tall(option)]
    return max(options, key=lambda option: (heading(option) / size(option)[0] / direction).real)


def along(quad: Quad, direction: complex) -> Quad:
    """As `aligned`, whatever the box's shape."""
    options = (rotated(quad, quarters) for quarters in range(4))
    return max(options, key=lambda option: (heading(option) / size(option)[0] / direction).real)


def rectangle(centre: complex, width: float, height: float, direction: complex) -> Quad:
    offsets = np.array([-1, 1, 1, -1]) * width + 1j * np.array([-1, -1, 1, 1]) * height
    corners = centre + offsets / 2 * direction
    return np.stack([corners.real, corners.imag], axis=1)


def part(quad: Quad, start: float, end: float) -> Quad:
    """The piece between two shares of its width."""
    shares = np.array([start, end, end, start])[:, None]
    return np.asarray(quad[[0, 0, 3, 3]] * (1 - shares) + quad[[1, 1, 2, 2]] * shares)


def _is_tall(quad: Quad) -> bool:
    width, height = size(quad)
    return height > _ELONGATED * width


def cut(page: Pixels, quad: Quad) -> Pixels:
    left, top = np.floor(quad.min(axis=0) - 2).clip(0).astype(int)
    right, bottom = np.ceil(quad.max(axis=0) + 2).astype(int)
    width, height = (min(max(round(side), 1), _MAX_SIDE) for side in size(quad))
    corners = np.array([(0, 0), (width, 0), (width, height)], np.float32)
    matrix = cv2.getAffineTransform((quad[:3] - (left, top)).astype(np.float32), corners)
    window, border = page[top:bottom, left:right][:_MAX_SIDE, :_MAX_SIDE], cv2.BORDER_REPLICATE
    return cv2.warpAffine(window, matrix, (width, height), flags=cv2.INTER_CUBIC, borderMode=border)

"""Cutting a line or a word out of a larger image."""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from dan_core.images.decoding import ImageError, Pixels

Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Region:
    polygon: Points
    baseline: Points | None = None
    frame: tuple[float, float] | None = None
    """The width and height of the page that the coordinates refer to, where it is stated."""

    @classmethod
    def of_box(cls, left: float, top: float, right: float, bottom: float) -> "Region":
        return cls([(left, top), (right, top), (right, bottom), (left, bottom)])


def parse_points(text: str | None) -> Points:
    """Both `1,2 3,4` and `1 2 3 4`. Anything else gives no points."""
    try:
        numbers = [float(number) for number in re.split(r"[\s,()]+", text or "") if number]
    except ValueError:
        return []
    if len(numbers) % 2 or not all(abs(number) < 1e7 for number in numbers):
        return []
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def bounds(polygon: Points, shape: tuple[int, ...]) -> list[int]:
    """Left, top, right and bottom, kept within an image of that shape."""
    points, size = np.array(polygon, float).reshape(-1, 2), (shape[1], shape[0])
    if len(points) and np.isfinite(points).all():
        low, high = (
            np.floor(points.min(axis=0)).clip(0, size),
            np.ceil(points.max(axis=0)).clip(0, size),
        )
        if (low < high).all():
            return [*low.astype(int).tolist(), *high.astype(int).tolist()]
    raise ImageError("empty region", "its outline is missing or outside the image. Redraw it.")


def cut_line(page: Pixels, region: Region) -> Pixels:
    """The line with its neighbours painted out, laid straight along its baseline."""
    scale = np.divide(page.shape[1::-1], region.frame) if region.frame else np.ones(2)
    polygon = np.array(region.polygon, float).reshape(-1, 2) * scale
    left, top, right, bottom = bounds(polygon.tolist(), page.shape)
    crop, polygon = page[top:bottom, left:right].copy(), polygon - (left, top)
    mask = np.zeros(crop.shape[:2], np.uint8)
    cv2.fillPoly(mask, [np.rint(polygon).astype(np.int32)], (1,))
    if not mask.any():
        raise ImageError("empty region", "its outline is outside the image. Redraw it.")
    paper = np.median(crop[mask > 0], axis=0)
    crop[mask == 0] = paper
    if not region.baseline or max(crop.shape) > 30_000:  # OpenCV's limit for remapping
        return crop
    baseline = np.array(region.baseline, float) * scale - (left, top)
    if np.linalg.norm(baseline[-1] - baseline[0]) < 1:
        return crop
    x, y = _straightening(polygon, baseline, most=2 * sum(crop.shape[:2]))
    inside = cv2.remap(mask, x, y, cv2.INTER_NEAREST) if x.size else mask[:0]
    if not inside.any():
        return crop
    rows = _body(inside > 0)
    return cv2.remap(
        crop, x[rows], y[rows], cv2.INTER_LINEAR, borderValue=np.atleast_1d(paper).tolist()
    )


def _body(inside: Pixels) -> slice:
    """The rows that most of the line needs. One drop capital must not shrink all its letters."""
    inside = inside[:, inside.any(axis=0)]
    top = np.quantile(inside.argmax(axis=0), 0.25)
    bottom = len(inside) - np.quantile(inside[::-1].argmax(axis=0), 0.25)
    spare = 0.3 * (bottom - top)
    return slice(max(round(top - spare), 0), round(bottom + spare))


def _straightening(polygon: Pixels, baseline: Pixels, most: int) -> tuple[Pixels, Pixels]:
    """Where each pixel comes from, once the baseline is level and its bends are flattened."""
    chord = baseline[-1] - baseline[0]
    if chord[0] < -abs(chord[1]):  # Drawn from the right, as for right-to-left text.
        chord = -chord
    along = chord / np.linalg.norm(chord)
    across = np.array([-along[1], along[0]])
    order = np.argsort(baseline @ along)

    def level(positions: Pixels) -> Pixels:
        return np.interp(positions, (baseline @ along)[order], (baseline @ across)[order])

    outline = np.linspace(polygon, np.roll(polygon, 1, axis=0), 16).reshape(-1, 2)
    positions = outline @ along
    offsets = outline @ across - level(positions)
    columns = np.arange(np.floor(positions.min()), np.ceil(positions.max()) + 1)
    rows = np.arange(np.floor(offsets.min()), np.ceil(offsets.max()) + 1)
    if max(len(columns), len(rows)) > min(most, 32_000):  # an outline far off the page
        rows = rows[:0]
    heights = rows[:, None] + level(columns)
    x, y = ((columns * along[i] + heights * across[i]).astype(np.float32) for i in (0, 1))
    return x, y

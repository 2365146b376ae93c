"""Cutting a line or a word out of a larger image."""

import re
from dataclasses import dataclass

import cv2
import numpy as np

from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.scans import Size, same_aspect_ratio

Points = list[tuple[float, float]]


@dataclass(frozen=True)
class Region:
    polygon: Points
    baseline: Points | None = None
    frame: tuple[float, float] | None = None
    """The width and height of the page that the coordinates refer to, where it is stated."""
    rtl: bool = False
    """The text runs from the right, so a baseline that does too is not upside down."""

    @classmethod
    def from_box(cls, left: float, top: float, right: float, bottom: float) -> "Region":
        return cls([(left, top), (right, top), (right, bottom), (left, bottom)])


def parse_points(text: str | None) -> Points:
    """Parse `1,2 3,4` or `1 2 3 4`. Anything else gives no points."""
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
        low = np.floor(points.min(axis=0)).clip(0, size)
        high = np.ceil(points.max(axis=0)).clip(0, size)
        if (low < high).all():
            return [*low.astype(int).tolist(), *high.astype(int).tolist()]
    raise ImageError("empty region", "its outline is missing or outside the image. Redraw it.")


def scale_to(shape: tuple[int, ...], frame: Size | None) -> Pixels:
    """The x and y factors from coordinates in `frame` to an image, which may be a resized copy."""
    if frame is None:
        return np.ones(2)
    if not same_aspect_ratio((shape[1], shape[0]), frame):
        raise ImageError(
            "image has another shape",
            f"it is {shape[1]}×{shape[0]}, but was marked as {frame[0]:g}×{frame[1]:g}. "
            "Use the image that was marked, not a cropped or turned copy.",
        )
    return np.asarray(np.divide(shape[1::-1], frame))


def fill_outside(crop: Pixels, polygon: Pixels) -> tuple[Pixels, Pixels, Pixels]:
    """A copy with background outside the polygon, the polygon's mask, and the background colour."""
    mask = np.zeros(crop.shape[:2], np.uint8)
    if np.abs(polygon).max() < 1e6:  # Drawing takes time even outside the image.
        cv2.fillPoly(mask, [np.rint(polygon).astype(np.int32)], (1,))
    if not mask.any():
        raise ImageError("empty region", "its outline is outside the image. Redraw it.")
    background = np.median(crop[mask > 0], axis=0)
    crop = crop.copy()
    crop[mask == 0] = background
    return crop, mask, background


def cut_line(page: Pixels, region: Region) -> Pixels:
    """Crop a line, mask out its neighbours, and dewarp it along its baseline."""
    scale = scale_to(page.shape, region.frame)
    polygon = np.array(region.polygon, float).reshape(-1, 2) * scale
    left, top, right, bottom = bounds(polygon.tolist(), page.shape)
    polygon = polygon - (left, top)
    crop, mask, background = fill_outside(page[top:bottom, left:right], polygon)
    if not region.baseline or max(crop.shape) > 30_000:  # OpenCV's limit for remapping
        return crop
    baseline = np.array(region.baseline, float) * scale - (left, top)
    if np.linalg.norm(baseline[-1] - baseline[0]) < 1:
        return crop
    _require_baseline_inside(polygon, baseline, crop.shape)
    x, y = _dewarp_map(polygon, baseline, region.rtl, max_side=2 * sum(crop.shape[:2]))
    inside = cv2.remap(mask, x, y, cv2.INTER_NEAREST) if x.size else mask[:0]
    if not inside.any():
        return crop
    rows = _main_rows(inside > 0)
    border = np.atleast_1d(background).tolist()
    return cv2.remap(crop, x[rows], y[rows], cv2.INTER_LINEAR, borderValue=border)


def _require_baseline_inside(polygon: Pixels, baseline: Pixels, visible: tuple[int, ...]) -> None:
    """Some exports scale outlines and baselines differently. The outline then holds other text."""
    outline = polygon.astype(np.float32)
    height = cv2.contourArea(outline) / max(*cv2.minAreaRect(outline)[1], 1)
    steps = np.linspace(baseline[:-1], baseline[1:], 16).reshape(-1, 2)
    steps = steps[:: len(steps) // 256 + 1]
    depths = np.array([cv2.pointPolygonTest(outline, step, True) for step in steps.tolist()])
    outside = np.mean(depths < -0.3 * height - 2)
    leaves_page = visible[0] * visible[1] < 0.85 * np.ptp(polygon, axis=0).prod()
    if outside > (0 if leaves_page else 0.5):
        detail = "the two mark different places. Compute the line's outline again."
        raise ImageError("outline is off its baseline", detail)


def _main_rows(inside: Pixels) -> slice:
    """The rows that most of the line needs. One drop capital must not shrink all its letters."""
    inside = inside[:, inside.any(axis=0)]
    top = np.quantile(inside.argmax(axis=0), 0.25)
    bottom = len(inside) - np.quantile(inside[::-1].argmax(axis=0), 0.25)
    margin = 0.3 * (bottom - top)
    return slice(max(round(top - margin), 0), round(bottom + margin))


def _dewarp_map(
    polygon: Pixels, baseline: Pixels, rtl: bool, max_side: int
) -> tuple[Pixels, Pixels]:
    """Where each pixel comes from, once the baseline is level and its bends are flattened."""
    chord = baseline[-1] - baseline[0]
    # A baseline from the right is upside down only if the letters hang below it.
    if chord[0] < -abs(chord[1]) and (rtl or not _hangs_below(polygon, baseline)):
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
    if max(len(columns), len(rows)) > min(max_side, 32_000):  # an outline far off the page
        rows = rows[:0]
    heights = rows[:, None] + level(columns)
    x, y = ((columns * along[i] + heights * across[i]).astype(np.float32) for i in (0, 1))
    return x, y


def _hangs_below(polygon: Pixels, baseline: Pixels) -> bool:
    moments = cv2.moments(polygon.astype(np.float32))
    if not moments["m00"]:
        return False
    x, y = moments["m10"] / moments["m00"], moments["m01"] / moments["m00"]
    xs = np.linspace(polygon[:, 0].min(), polygon[:, 0].max(), 33)
    order = np.argsort(baseline[:, 0])
    levels = np.interp(xs + x - xs.mean(), baseline[order, 0], baseline[order, 1])
    return bool(y > levels.mean())

"""Parsing the coordinates in annotation files. Malformed values give None or no points."""

from collections.abc import Iterable
from typing import Any

from dan_core.images import shapes
from dan_core.images.geometry import Points, parse_points
from dan_core.images.scans import Size


def numbers(values: Iterable[Any]) -> list[float] | None:
    """The values as numbers. None unless every one could be a coordinate."""
    try:
        found = [float(value) for value in values]
    except (TypeError, ValueError):
        return None
    return found if all(abs(number) < 1e7 for number in found) else None


def angle(value: Any) -> float:
    """Degrees, or 0 if the value is missing or malformed."""
    return (numbers([value]) or [0])[0]


def image_size(width: Any, height: Any) -> Size | None:
    size = numbers([width, height])
    return (size[0], size[1]) if size and min(size) > 1 else None


def points(value: Any) -> Points:
    """Points from `[[x, y], ...]`, `[x, y, ...]` or text."""
    if isinstance(value, str):
        return parse_points(value.translate(str.maketrans('[];"', "    ")))
    if not isinstance(value, list):
        return []
    if all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [number for pair in value for number in pair]
    flat = numbers(value) or []
    return [] if len(flat) % 2 else list(zip(flat[::2], flat[1::2], strict=True))


def from_xyxy(corners: Iterable[Any], degrees: Any = 0) -> Points:
    """A rectangle from two opposite corners, rotated clockwise about its centre."""
    found = numbers([*corners, degrees or 0])
    if not found or len(found) != 5:
        return []
    x0, y0, x1, y1, degrees = found
    return shapes.rectangle(min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0), degrees)


def from_xywh(box: Any, degrees: Any = 0) -> Points:
    """A rectangle from its left, top, width and height, rotated clockwise about its centre."""
    found = numbers(box) if isinstance(box, list) and len(box) == 4 else None
    if not found:
        return []
    return from_xyxy([found[0], found[1], found[0] + found[2], found[1] + found[3]], degrees)

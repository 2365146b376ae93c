"""Lines and words with their places, as ALTO and a searchable PDF need them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dan_core.images.geometry import Points
from dan_core.text import bidi


@dataclass(frozen=True)
class Word:
    text: str
    polygon: Points
    """Four corners, clockwise from the top left of the text."""


@dataclass(frozen=True)
class PlacedLine:
    polygon: Points
    words: Sequence[Word]
    confidence: float | None = None
    """None if a person has checked the line."""


@dataclass(frozen=True)
class PlacedPage:
    width: float
    height: float
    lines: Sequence[PlacedLine]


def split(text: str, polygon: Points, edges: Sequence[tuple[float, float]] = ()) -> list[Word]:
    """`edges` has each character's ends, in pixels along the line. Else all are equally wide."""
    corners = np.array(polygon, float)
    if len(edges) == len(text):
        shares = np.reshape(edges, (-1, 2)) / max(np.linalg.norm(corners[1] - corners[0]), 1)
    else:
        left, right = bidi.strong_counts(text)
        shares = (np.arange(len(text))[:, None] + (0, 1)) / len(text)
        shares = 1 - shares if right > left else shares
    words = []
    for match in re.finditer(r"\S+", text):
        own = shares[match.start() : match.end()].clip(0, 1)
        along = np.array([own.min(), own.max(), own.max(), own.min()])[:, None]
        outline = corners[[0, 0, 3, 3]] * (1 - along) + corners[[1, 1, 2, 2]] * along
        words.append(Word(match[0], [(x, y) for x, y in outline.round(1).tolist()]))
    return words


def rectangle(polygon: Points, baseline: Points | None) -> Points:
    """The smallest one around a polygon that lies along the baseline."""
    along = complex(*baseline[-1]) - complex(*baseline[0]) if baseline else 0
    along = along / abs(along) if along else 1
    turned = np.array([complex(*point) for point in polygon]) / along
    left, right, top, bottom = (
        turned.real.min(),
        turned.real.max(),
        turned.imag.min(),
        turned.imag.max(),
    )
    corners = (left, top), (right, top), (right, bottom), (left, bottom)
    return [((z := complex(*corner) * along).real, z.imag) for corner in corners]

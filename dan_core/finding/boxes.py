"""Lines as level boxes, on a page that has been turned so that its text runs to the right."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dan_core.finding.detector import Quad

_MARGIN = 0.25
"""The detector leaves about this much room at each end of a line, in heights."""


class Box(NamedTuple):
    line: int
    left: float
    right: float
    top: float
    bottom: float
    text: str = ""

    @property
    def middle(self) -> float:
        return (self.top + self.bottom) / 2

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def width(self) -> float:
        return self.right - self.left


def level(
    quads: Sequence[Quad], direction: complex, rtl: bool = False, texts: Sequence[str] = ()
) -> list[Box]:
    """With `rtl` the page is mirrored, so that reading always starts at the left."""
    points = np.array(quads, float).reshape(-1, 4, 2)
    corners = (points[:, :, 0] + 1j * points[:, :, 1]) / direction
    x, y = corners.real * (-1 if rtl else 1), np.sort(corners.imag)
    top, bottom, left, right = (
        y[:, :2].mean(axis=1),
        y[:, 2:].mean(axis=1),
        x.min(axis=1),
        x.max(axis=1),
    )
    margin = _MARGIN * np.minimum(bottom - top, right - left)
    edges = np.stack(
        [left + margin, right - margin, top, np.maximum(bottom, top + 1)], axis=1
    ).tolist()
    return [Box(n, *own, texts[n] if texts else "") for n, own in enumerate(edges)]  # type: ignore[call-arg]


def rows(boxes: Sequence[Box]) -> list[list[Box]]:
    """Those that stand side by side, from top to bottom, and each row from the left."""
    found: list[list[Box]] = []
    for box in sorted(boxes, key=lambda box: box.middle):
        last = found[-1][-1] if found else None
        if last and box.middle - last.middle < min(box.height, last.height) / 2:
            found[-1].append(box)
        else:
            found.append([box])
    return [sorted(row, key=lambda box: box.left) for row in found]


def columns(boxes: Sequence[Box]) -> list[list[Box]]:
    """The groups that clear gutters keep apart, from the left."""
    found: list[list[Box]] = []
    edge = -np.inf
    for box in sorted(boxes, key=lambda box: box.left):
        if box.left > edge:
            found.append([])
        found[-1].append(box)
        edge = max(edge, box.right)
    return found


def around(boxes: Sequence[Box]) -> Box:
    _, left, right, top, bottom, _ = zip(*boxes, strict=True)
    return Box(-1, min(left), max(right), min(top), max(bottom))

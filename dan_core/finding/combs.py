"""Reading a row of boxed characters as one text, so that each character has its context."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Self

import numpy as np

from dan_core.finding import quads
from dan_core.finding.cells import Cell
from dan_core.finding.detector import Quad
from dan_core.finding.ink import Ink
from dan_core.images import inputs
from dan_core.images.decoding import Pixels
from dan_core.reading.results import Reading

_SPACING, _SPACE = 0.04, 0.35
"""The room beside a character, and that of an empty box, in heights."""


@dataclass(frozen=True)
class Comb:
    quad: Quad
    image: Pixels
    """Its characters side by side, without the rules."""
    ends: list[int]
    """Where each box's part of `image` ends."""
    is_empty: list[bool]

    @classmethod
    def of(cls, group: Sequence[Cell], page: Pixels, direction: complex, ink: Ink) -> Self | None:
        """None unless the cells are one row."""
        places = {cell: cell.centre / direction for cell in group}
        row = sorted(group, key=lambda cell: places[cell].real)
        slope = places[row[-1]] - places[row[0]]
        if any(len(cell.neighbours) > 2 for cell in row) or abs(slope.imag) > 0.1 * slope.real:
            return None
        filled = [number for number, cell in enumerate(row) if cell.strokes]
        row = row[filled[0] : filled[-1] + 1]
        outlines = [quads.along(cell.quad, direction) for cell in row]
        height = round(quads.size(outlines[0])[1])
        parts = [
            _character(page, quad, height, ink, bool(cell.strokes))
            for cell, quad in zip(row, outlines, strict=True)
        ]
        quad = np.array([outlines[0][0], *outlines[-1][1:3], outlines[0][3]])
        image = np.pad(np.hstack(parts), [(0, 0), (height // 4,) * 2, (0, 0)][: page.ndim], "edge")
        ends = list(accumulate((part.shape[1] for part in parts), initial=height // 4))[1:]
        return cls(quad, image, ends, [not cell.strokes for cell in row])

    def placed(self, reading: Reading) -> Reading:
        """With each character in its box, and spaces only for empty boxes."""
        pitch, chars = quads.size(self.quad)[0] / len(self.ends), []
        for char in reading.chars:
            box = min(int(np.searchsorted(self.ends, (char.x0 + char.x1) / 2)), len(self.ends) - 1)
            if char.char != " " or any(self.is_empty[max(box - 1, 0) : box + 2]):
                chars.append(replace(char, x0=round(box * pitch), x1=round((box + 1) * pitch)))
        text = "".join(char.char for char in chars)
        return replace(reading, text=text, chars=tuple(chars)) if chars else reading


def _character(page: Pixels, quad: Quad, height: int, ink: Ink, is_filled: bool) -> Pixels:
    runs, share = ink.runs(quad), height / quads.size(quad)[0]
    if is_filled and len(runs):
        span = max(runs[0, 0] - _SPACING * share, 0), min(runs[-1, 1] + _SPACING * share, 1)
    else:
        span = 0.1, min(0.1 + _SPACE * share, 1)
    crop = quads.cut(page, quads.part(quad, *span))
    return inputs.resize(crop, height, crop.shape[1])

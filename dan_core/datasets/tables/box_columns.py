"""Finding the columns of a table that hold box coordinates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dan_core.images.geometry import parse_points

BoxFormat = Literal["xyxy", "xywh", "cxcywh", "polygon", "unnamed"]
"""`unnamed` is four numbers that could be either `xyxy` or `xywh`."""


def _with_size(*origins: str) -> list[str]:
    return [f"{origin} {size}" for origin in origins for size in ("w h", "width height")]


_NAMES: dict[BoxFormat, list[str]] = {  # Where several fit, the first is used.
    "polygon": [
        *("x1 y1 x2 y2 x3 y3 x4 y4", "x0 y0 x1 y1 x2 y2 x3 y3"),
        *("points", "polygon", "poly", "quad", "coords", "coordinates"),
    ],
    "xyxy": [
        *("xmin ymin xmax ymax", "minx miny maxx maxy", "left top right bottom"),
        *("xtl ytl xbr ybr", "x0 y0 x1 y1", "x1 y1 x2 y2"),
    ],
    "xywh": _with_size("x y", "left top", "xmin ymin", "x1 y1", "x0 y0"),
    "cxcywh": _with_size("cx cy", "xc yc", "xcenter ycenter", "centerx centery"),
    "unnamed": ["bbox", "box", "boundingbox", "rect"],
}


@dataclass(frozen=True)
class BoxColumns:
    kind: BoxFormat
    indices: tuple[int, ...]
    angle: int | None = None

    def numbers(self, cells: Sequence[str]) -> list[float]:
        """A row's coordinates. Empty unless each of these columns holds numbers."""
        texts = [cells[index].strip() if index < len(cells) else "" for index in self.indices]
        if len(texts) > 1:  # One number to a cell, so a comma is a decimal mark.
            texts = [cell.replace(",", ".") or "?" for cell in texts]
        points = parse_points(re.sub(r"[\[\];'\"]", " ", " ".join(texts)))
        found = [number for point in points for number in point]
        return found if len(found) >= 4 and len(texts) in (1, len(found)) else []


def find(names: Sequence[str], rows: Sequence[Sequence[str]]) -> BoxColumns | None:
    """Find them by normalised name or, with no header, as four or eight columns of numbers."""
    names = [re.sub("^b?box(?=.)", "", name) for name in names]
    angle = next((names.index(name) for name in ("angle", "rotation") if name in names), None)
    options = [
        BoxColumns(kind, tuple(map(names.index, wanted.split())), angle)
        for kind, spellings in _NAMES.items()
        for wanted in spellings
        if set(wanted.split()) <= set(names)
    ]
    if rows and not names:
        options = [
            BoxColumns("unnamed", tuple(range(start, start + count)))
            for count in (8, 4)
            for start in range(min(len(rows[0]), 12) - count + 1)
        ]
    min_count = 1 if names else len(rows) / 2
    counts = {option: sum(bool(option.numbers(row)) for row in rows) for option in options}
    return next((option for option, count in counts.items() if count >= min_count), None)

"""Seven-segment digits, as on meters and clocks."""

from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels

_LIT_SEGMENTS = {
    **{"0": "abcdef", "1": "bc", "2": "abdeg", "3": "abcdg", "4": "bcfg", "5": "acdfg"},
    **{"6": "acdefg", "7": "abc", "8": "abcdefg", "9": "abcdfg", "-": "g", " ": ""},
}
_SEGMENT_ENDS = {
    **{"a": (0, 0, 1, 0), "b": (1, 0, 1, 1), "c": (1, 1, 1, 2), "d": (0, 2, 1, 2)},
    **{"e": (0, 1, 0, 2), "f": (0, 0, 0, 1), "g": (0, 1, 1, 1)},
}
"""`(x0, y0, x1, y1)`, in units of a digit's width and of half its height."""
_DOTS = {".": (2.0,), ":": (0.6, 1.4)}
_HALF = 32
"""Half a digit's height, in pixels."""


def covers(text: str) -> bool:
    return all(char in _LIT_SEGMENTS or char in _DOTS for char in text)


def draw(text: str, size: int, random: Random) -> Pixels:
    """White on black. Segments that are off may show faintly."""
    width, thick = _HALF * random.uniform(0.75, 1.2), random.uniform(2, 5.5)
    gap, ghost = random.uniform(0, 2.5), random.choice((0, 0, random.randint(15, 50)))
    step = width + 2 * thick + random.uniform(6, 18)
    canvas = np.zeros((3 * _HALF, round(step * len(text)) + 3 * _HALF), np.uint8)
    pen = complex(_HALF, _HALF / 2)
    for char in text:
        if char in _DOTS:
            for down in _DOTS[char]:
                centre = round(pen.real - thick), round(pen.imag + down * _HALF)
                cv2.circle(canvas, centre, round(thick + 1), 255, cv2.FILLED)
            pen += 3 * thick + 2
            continue
        for name, (x0, y0, x1, y1) in _SEGMENT_ENDS.items():
            start, end = (pen + complex(x * width, y * _HALF) for x, y in ((x0, y0), (x1, y1)))
            _bar(canvas, start, end, thick, gap, 255 if name in _LIT_SEGMENTS[char] else ghost)
        pen += step
    slant, scale = random.choice((0, random.uniform(0, 0.2))), size / (2.6 * _HALF)
    slanted = cv2.warpAffine(canvas, np.array([[1, -slant, 0], [0, 1, 0.0]]), canvas.shape[::-1])
    return cv2.resize(slanted, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _bar(
    canvas: Pixels, start: complex, end: complex, thick: float, gap: float, level: int
) -> None:
    along = (end - start) / abs(end - start)
    start, end = start + gap * along, end - gap * along
    left, right = thick * along * (1 + 1j), thick * along * (1 - 1j)
    corners = start, start + left, end - right, end, end - left, start + right
    cv2.fillConvexPoly(canvas, np.array([(c.real, c.imag) for c in corners], np.int32), level)

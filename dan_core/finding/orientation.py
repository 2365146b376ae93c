"""Which way a page's text runs, and which way up each of its lines is."""

import cmath
from collections.abc import Callable, Sequence

import numpy as np

from dan_core.finding import quads
from dan_core.finding.detector import Quad
from dan_core.finding.ink import Ink
from dan_core.reading.results import Reading

ReadQuads = Callable[[Sequence[Quad]], Sequence[Reading]]

_PROBES, _SHORT_PROBES = 5, 12
"""How many of the largest boxes are read several ways up, to find the page's orientation."""
_CONFIDENT, _FLIP_MARGIN = 0.95, 1.2
"""A line with a lower mean confidence is flipped, if that reads better by this factor."""
_LINE, _LONG_LINE = 2.5, 8
"""A box of this aspect shows which way its text runs, and one of that shows its exact angle."""
_ON_ITS_SIDE = 1.25
"""Few characters are so much wider than high, and recognisers read digits any way up."""
_MAX_SKEW = np.radians(4)


def page_direction(found: Sequence[Quad], read: ReadQuads, ink: Ink) -> complex:
    """The unit vector along the text."""
    lines = [quad for quad in found if _aspect(quad) >= _LINE]
    direction = _from_lines(lines, read) if lines else _from_characters(found, read, ink)
    is_exact = sum(_aspect(quad) >= _LONG_LINE for quad in lines) >= 3
    return direction if is_exact or len(found) < 6 else _along_rows(found, direction)


def upright(quad: Quad, direction: complex) -> Quad:
    """A short box may be one character, whose own angle means nothing. It takes the page's."""
    if _aspect(quad) >= _LINE:
        return quads.aligned(quad, direction)
    quad = quads.along(quad, direction)
    width, height = quads.size(quad)
    return (
        quads.rectangle(complex(*quad.mean(axis=0)), width, height, direction)
        if width < 1.3 * height
        else quad
    )


def read_each_way(
    found: Sequence[Quad], direction: complex, read: ReadQuads
) -> list[tuple[Quad, Reading]]:
    placed = list(zip(found, read(found), strict=True))
    rotations = []
    for number, (quad, reading) in enumerate(placed):
        across, (width, height) = quads.heading(quad) / direction, quads.size(quad)
        # A box at right angles to the page's text may be a narrow character, such as 1.
        if abs(across.imag) > abs(across.real):
            rotations += [(number, quads.rotated(quad, quarters), 1.0) for quarters in (1, 2, 3)]
        elif not _is_confident(reading):
            turns = (1, 2, 3) if height > 1.5 * width else (2,)
            rotations += [(number, quads.rotated(quad, n), _FLIP_MARGIN) for n in turns]
    readings = read([quad for _, quad, _ in rotations])
    for (number, quad, margin), reading in zip(rotations, readings, strict=True):
        if _evidence([reading]) > margin * _evidence([placed[number][1]]) + (margin > 1):
            placed[number] = quad, reading
    return placed


def _from_lines(lines: Sequence[Quad], read: ReadQuads) -> complex:
    direction = quads.dominant_direction(lines)
    probes = sorted((quads.aligned(quad, direction) for quad in lines), key=quads.size)[-_PROBES:]
    readings = read(probes)
    if quads.is_level(direction) and all(map(_is_confident, readings)):
        return direction
    opposite = read([quads.rotated(quad, 2) for quad in probes])
    return -direction if _evidence(opposite) > _evidence(readings) else direction


def _from_characters(found: Sequence[Quad], read: ReadQuads, ink: Ink) -> complex:
    """The page is upright, unless its characters lie on their sides or read better another way."""
    total = sum(quads.heading(quad) ** 4 for quad in found)  # All four sides then agree.
    level = cmath.exp(1j * cmath.phase(total) / 4)
    probes = sorted(found, key=lambda quad: max(quads.size(quad)))[-_SHORT_PROBES:]
    shapes = [ink.aspect(quads.along(quad, level)) for quad in probes]
    if len(shapes) > 2 and _ON_ITS_SIDE < np.median(shapes) < 2 and _are_single(probes, level, ink):
        turns = level * 1j, level * -1j
        return max(turns, key=lambda t: _evidence(read([quads.along(quad, t) for quad in probes])))
    readings = read([quads.along(quad, level) for quad in probes])
    if all(map(_is_confident, readings)):
        return level
    scores = {level: _FLIP_MARGIN * _evidence(readings) + 0.5}
    for turned in (level * 1j, -level, level * -1j):
        scores[turned] = _evidence(read([quads.along(quad, turned) for quad in probes]))
    return max(scores, key=scores.__getitem__)


def _are_single(found: Sequence[Quad], direction: complex, ink: Ink) -> bool:
    return bool(np.median([len(ink.runs(quads.along(quad, direction))) for quad in found]) == 1)


def _along_rows(found: Sequence[Quad], direction: complex) -> complex:
    """Short boxes do not show a slight turn, but the rows that they stand in do."""
    centres = np.array([complex(*quad.mean(axis=0)) for quad in found]) / direction
    height = np.median([quads.size(quads.along(quad, direction))[1] for quad in found])

    def spread(angle: float) -> float:
        gaps = np.diff(np.sort((centres * cmath.exp(-1j * angle)).imag))
        return float(np.minimum(gaps / height, 0.4).sum() + 2 * abs(angle))

    return direction * cmath.exp(1j * min(np.linspace(-_MAX_SKEW, _MAX_SKEW, 81), key=spread))


def _aspect(quad: Quad) -> float:
    short, long = sorted(quads.size(quad))
    return long / max(short, 1e-6)


def _is_confident(reading: Reading) -> bool:
    return sum(char.confidence for char in reading.chars) > _CONFIDENT * len(reading.chars)


def _evidence(readings: Sequence[Reading]) -> float:
    """Roughly the number of confident characters, so an empty reading scores zero."""
    return sum(char.confidence**4 for reading in readings for char in reading.chars)

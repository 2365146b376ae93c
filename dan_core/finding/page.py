"""Reading a whole page: its lines are found, turned upright, read and put in order."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import groupby

from dan_core.finding import quads, reading_order
from dan_core.finding.detector import Detector, Quad
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.reading.results import Character, Reading

Read = Callable[..., Sequence[Reading]]
"""`Recognizer.read`, perhaps with options."""

_PROBES = 5
"""How many of the longest lines are read both ways up, to find the page's orientation."""
_CONFIDENT, _FLIP_MARGIN = 0.95, 1.2
"""A line with a lower mean confidence is flipped, if that reads better by this factor."""
_MIN_SUPPORT = 0.03
"""A line is left out if the changes that a pattern makes to it are less probable than this."""


@dataclass(frozen=True)
class Line:
    """One line of text that was found on a page."""

    reading: Reading
    """What was read. Its characters' `x0` and `x1` are measured along the line, from its start."""
    polygon: Points
    """Four corners in the page's pixels, clockwise from the top left of the text."""
    row: int
    """Lines that stand side by side, as a table's cells do, share this number."""


@dataclass(frozen=True)
class Page:
    """The lines that were read on one page. `text` joins them, row by row."""

    width: int
    """In pixels."""
    height: int
    """In pixels."""
    lines: tuple[Line, ...]
    """The lines, in reading order."""
    left_out: int = 0
    """The number of lines that were found, but do not fit the pattern."""

    @property
    def text(self) -> str:
        rows = groupby(self.lines, lambda line: line.row)
        return "\n".join(" ".join(line.reading.text for line in row) for _, row in rows)

    def chars_of(self, line: Line) -> tuple[Character, ...]:
        """The line's characters, with `x0` and `x1` in the page's pixels, half-way up the line."""
        top_left, top_right, _, bottom_left = line.polygon
        start = (top_left[0] + bottom_left[0]) / 2
        cosine = (top_right[0] - top_left[0]) / math.dist(top_left, top_right)

        def on_page(char: Character) -> Character:
            left, right = sorted(round(start + cosine * x) for x in (char.x0, char.x1))
            left = min(max(left, 0), self.width - 1)
            return replace(char, x0=left, x1=min(max(right, left + 1), self.width))

        return tuple(map(on_page, line.reading.chars))


def read_page(
    pixels: Pixels, detector: Detector, read: Read, rtl: bool = False, pattern: str | None = None
) -> Page:
    return read_lines(pixels, detector.find(pixels), read, rtl, pattern)


def read_upright(pixels: Pixels, found: list[Quad], read: Read) -> list[tuple[Quad, Reading]]:
    """Each line is read once, since the page is taken to be upright. Empty ones are left out."""
    found = [quads.aligned(quad, 1) for quad in found]
    placed = zip(found, read([quads.cut(pixels, quad) for quad in found]), strict=True)
    return [(quad, reading) for quad, reading in placed if reading.text]


def upright_page(pixels: Pixels, placed: list[tuple[Quad, Reading]], rtl: bool) -> Page:
    found, readings = [quad for quad, _ in placed], [reading for _, reading in placed]
    direction = quads.dominant_direction(found)
    lines = _in_order(
        found, dict(enumerate(readings)), direction if quads.is_level(direction) else 1, rtl
    )
    return Page(pixels.shape[1], pixels.shape[0], lines)


def read_lines(
    pixels: Pixels, found: list[Quad], read: Read, rtl: bool = False, pattern: str | None = None
) -> Page:
    """A pattern forces any line into its shape, so lines are first read without it."""
    no_pattern = {} if pattern is None else {"pattern": None}

    def read_all(boxes: Sequence[Quad]) -> Sequence[Reading]:
        return read([quads.cut(pixels, quad) for quad in boxes], **no_pattern)

    direction = _page_direction(found, read_all)
    found = [quads.aligned(quad, direction) for quad in found]
    placed = _orient_lines(found, direction, read_all)
    placed = [(quad, reading) for quad, reading in placed if reading.text]
    kept = {number: reading for number, (_, reading) in enumerate(placed)}
    if pattern is not None:
        fitted = enumerate(read([quads.cut(pixels, quad) for quad, _ in placed], pattern=pattern))
        kept = {n: new for n, new in fitted if new.text and _support(kept[n], new) >= _MIN_SUPPORT}
    lines = _in_order([quad for quad, _ in placed], kept, direction, rtl)
    return Page(pixels.shape[1], pixels.shape[0], lines, len(placed) - len(lines))


def _in_order(
    found: Sequence[Quad], readings: Mapping[int, Reading], direction: complex, rtl: bool
) -> tuple[Line, ...]:
    """The lines that have a reading under their index, in reading order."""
    rows = reading_order.rows(found, direction, rtl)
    ordered = ((n, row) for row, numbers in enumerate(rows) for n in numbers if n in readings)
    return tuple(Line(readings[n], quads.points(found[n]), row) for n, row in ordered)


def _support(free: Reading, fitted: Reading) -> float:
    """The model's own probability for what a pattern has changed in a reading."""
    # A doubled character has a high confidence, since it shares its ink with the true one.
    if sum(map(str.isalnum, fitted.text)) > len(free.text.replace(" ", "")):
        return 0.0
    old, new = _without_separators(free), _without_separators(fitted)
    matcher = SequenceMatcher(None, [c.char for c in old], [c.char for c in new], autojunk=False)
    probabilities: list[float] = []
    for kind, start, end, new_start, new_end in matcher.get_opcodes():
        if kind != "equal":
            added = [char.confidence for char in new[new_start:new_end]]
            dropped = sorted(1 - char.confidence for char in old[start:end])
            probabilities += added + dropped[: max(len(dropped) - len(added), 0)]
    return math.prod(probabilities)


def _without_separators(reading: Reading) -> list[Character]:
    """Spaces and hyphens only group a code's characters. A leading minus is no hyphen."""
    return [char for n, char in enumerate(reading.chars) if not (n and char.char in " -")]


def _page_direction(
    found: list[Quad], read: Callable[[Sequence[Quad]], Sequence[Reading]]
) -> complex:
    direction = quads.dominant_direction(found)
    probes = sorted((quads.aligned(quad, direction) for quad in found), key=quads.size)[-_PROBES:]
    readings = read(probes)
    if quads.is_level(direction) and all(map(_is_confident, readings)):
        return direction
    opposite = read([quads.rotated(quad, 2) for quad in probes])
    is_reversed = sum(map(_evidence, opposite)) > sum(map(_evidence, readings))
    return -direction if is_reversed else direction


def _orient_lines(
    found: list[Quad], direction: complex, read: Callable[[Sequence[Quad]], Sequence[Reading]]
) -> list[tuple[Quad, Reading]]:
    placed = list(zip(found, read(found), strict=True))
    rotations = []
    for number, (quad, reading) in enumerate(placed):
        across = quads.heading(quad) / direction
        # A box at right angles to the page's text may be a narrow character, such as 1.
        if abs(across.imag) > abs(across.real):
            rotations += [(number, quads.rotated(quad, quarters), 1.0) for quarters in (1, 2, 3)]
        elif not _is_confident(reading):
            rotations.append((number, quads.rotated(quad, 2), _FLIP_MARGIN))
    readings = read([quad for _, quad, _ in rotations])
    for (number, quad, margin), reading in zip(rotations, readings, strict=True):
        if _evidence(reading) > margin * _evidence(placed[number][1]) + (margin > 1):
            placed[number] = quad, reading
    return placed


def _is_confident(reading: Reading) -> bool:
    return sum(char.confidence for char in reading.chars) > _CONFIDENT * len(reading.chars)


def _evidence(reading: Reading) -> float:
    """Roughly the number of confident characters, so an empty reading scores zero."""
    return sum(char.confidence**4 for char in reading.chars)

"""Reading a whole page: its lines are found, turned upright, read and put in order."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import groupby

from dan_core.finding import order, quads
from dan_core.finding.detector import Detector, Quad
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.reading.results import Character, Reading

Read = Callable[..., Sequence[Reading]]
"""`Recognizer.read`, perhaps with options."""

_PROBES = 5
"""The longest lines, which are read both ways up to tell which way up the page is."""
_SURE, _CLEARLY_BETTER = 0.95, 1.2
"""A line whose characters are less sure on average is tried other ways up too."""
_LEAST_SUPPORT = 0.03
"""With less, a pattern has made up its reading."""


@dataclass(frozen=True)
class Line:
    reading: Reading
    """Its characters' places are along the line, from its start."""
    polygon: Points
    """In the page's pixels, clockwise from the top left of the text."""
    row: int
    """Lines that stand side by side, as a table's cells do, share this number."""


@dataclass(frozen=True)
class Page:
    width: int
    """In pixels."""
    height: int
    """In pixels."""
    lines: tuple[Line, ...]
    """In reading order."""
    left_out: int = 0
    """The number of lines that were found, but do not fit the pattern."""

    @property
    def text(self) -> str:
        rows = groupby(self.lines, lambda line: line.row)
        return "\n".join(" ".join(line.reading.text for line in row) for _, row in rows)

    def chars_of(self, line: Line) -> tuple[Character, ...]:
        """With their edges in the page's pixels, taken half-way up the line."""
        top_left, top_right, _, bottom_left = line.polygon
        start = (top_left[0] + bottom_left[0]) / 2
        pace = (top_right[0] - top_left[0]) / math.dist(top_left, top_right)

        def on_page(char: Character) -> Character:
            left, right = sorted(round(start + pace * x) for x in (char.x0, char.x1))
            left = min(max(left, 0), self.width - 1)
            return replace(char, x0=left, x1=min(max(right, left + 1), self.width))

        return tuple(map(on_page, line.reading.chars))


def read_page(
    pixels: Pixels, detector: Detector, read: Read, rtl: bool = False, pattern: str | None = None
) -> Page:
    """A pattern forces any line into its shape, so lines are first read without it."""
    freely = {} if pattern is None else {"pattern": None}

    def read_all(places: Sequence[Quad]) -> Sequence[Reading]:
        return read([quads.cut(pixels, quad) for quad in places], **freely)

    found = detector.find(pixels)
    direction = _direction(found, read_all)
    found = [quads.along(quad, direction) for quad in found]
    placed = _best_way_up(found, direction, read_all)
    placed = [(quad, reading) for quad, reading in placed if reading.text]
    kept = {number: reading for number, (_, reading) in enumerate(placed)}
    if pattern is not None:
        fitted = enumerate(read([quads.cut(pixels, quad) for quad, _ in placed], pattern=pattern))
        kept = {
            n: new for n, new in fitted if new.text and _support(kept[n], new) >= _LEAST_SUPPORT
        }
    lines = tuple(
        Line(kept[n], [(x, y) for x, y in placed[n][0].round(1).tolist()], row)
        for row, numbers in enumerate(order.rows([quad for quad, _ in placed], direction, rtl))
        for n in numbers
        if n in kept
    )
    return Page(pixels.shape[1], pixels.shape[0], lines, len(placed) - len(lines))


def _support(free: Reading, fitted: Reading) -> float:
    """The model's own probability for what a pattern has changed in a reading."""
    # A doubled character looks sure, since it shares its ink with the true one.
    if sum(map(str.isalnum, fitted.text)) > len(free.text.replace(" ", "")):
        return 0.0
    old, new = _without_gaps(free), _without_gaps(fitted)
    matcher = SequenceMatcher(None, [c.char for c in old], [c.char for c in new], autojunk=False)
    probabilities: list[float] = []
    for kind, start, end, new_start, new_end in matcher.get_opcodes():
        if kind != "equal":
            added = [char.confidence for char in new[new_start:new_end]]
            doubts = sorted(1 - char.confidence for char in old[start:end])
            probabilities += added + doubts[: max(len(doubts) - len(added), 0)]
    return math.prod(probabilities)


def _without_gaps(reading: Reading) -> list[Character]:
    """Spaces and hyphens only group a code's characters. A leading minus is no hyphen."""
    return [char for n, char in enumerate(reading.chars) if not (n and char.char in " -")]


def _direction(found: list[Quad], read: Callable[[Sequence[Quad]], Sequence[Reading]]) -> complex:
    direction = quads.axis(found)
    probes = sorted((quads.along(quad, direction) for quad in found), key=quads.size)[-_PROBES:]
    readings = read(probes)
    if direction.real > abs(direction.imag) and all(map(_is_sure, readings)):
        return direction
    opposite = read([quads.turned(quad, 2) for quad in probes])
    return (
        -direction if sum(map(_evidence, opposite)) > sum(map(_evidence, readings)) else direction
    )


def _best_way_up(
    found: list[Quad], direction: complex, read: Callable[[Sequence[Quad]], Sequence[Reading]]
) -> list[tuple[Quad, Reading]]:
    placed = list(zip(found, read(found), strict=True))
    tries = []
    for number, (quad, reading) in enumerate(placed):
        across = quads.heading(quad) / direction
        # One that lies across the page may be a narrow character, such as 1.
        if abs(across.imag) > abs(across.real):
            tries += [(number, quads.turned(quad, quarters), 1.0) for quarters in (1, 2, 3)]
        elif not _is_sure(reading):
            tries.append((number, quads.turned(quad, 2), _CLEARLY_BETTER))
    readings = read([quad for _, quad, _ in tries])
    for (number, quad, margin), reading in zip(tries, readings, strict=True):
        if _evidence(reading) > margin * _evidence(placed[number][1]) + (margin > 1):
            placed[number] = quad, reading
    return placed


def _is_sure(reading: Reading) -> bool:
    return sum(char.confidence for char in reading.chars) > _SURE * len(reading.chars)


def _evidence(reading: Reading) -> float:
    """About the number of characters that are surely there. An empty reading has none."""
    return sum(char.confidence**4 for char in reading.chars)

"""Reading a whole page: its lines are found, turned upright, read and put in order."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import partial
from itertools import chain, groupby

from dan_core.finding import cells, gutters, lone_characters, orientation, quads, reading_order
from dan_core.finding.combs import Comb
from dan_core.finding.detector import Detector, Quad
from dan_core.finding.ink import Ink
from dan_core.finding.lone_characters import Placed
from dan_core.images.decoding import Pixels
from dan_core.images.geometry import Points
from dan_core.markup import words
from dan_core.markup.words import PlacedLine, PlacedPage
from dan_core.reading.results import Character, Reading

Read = Callable[..., Sequence[Reading]]
"""`Recognizer.read`, perhaps with options."""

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

    def placed(self) -> PlacedPage:
        """With a box for each word."""

        def with_words(line: Line) -> PlacedLine:
            edges = [(char.x0, char.x1) for char in line.reading.chars]
            own = words.split(line.reading.text, line.polygon, edges)
            return PlacedLine(line.polygon, own, line.reading.confidence)

        return PlacedPage(self.width, self.height, list(map(with_words, self.lines)))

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
    """A pattern forces any line into its shape, so lines are first read without it."""
    free = read if pattern is None else partial(read, pattern=None)
    read_quads, ink = partial(_read_quads, pixels, free), Ink.of(pixels)
    ruled = cells.groups(ink)
    found = cells.outside(detector.find(pixels), list(chain.from_iterable(ruled)))
    found = [part for quad in found for part in lone_characters.unstacked(quad, ink)]
    boxed = [[cell.quad for cell in cells.characters(group)] for group in ruled]
    direction = orientation.page_direction([*found, *chain.from_iterable(boxed)], read_quads, ink)
    rows = [Comb.of(group, pixels, direction, ink) for group in ruled]
    found += [quad for comb, own in zip(rows, boxed, strict=True) if not comb for quad in own]
    found = gutters.split([orientation.upright(quad, direction) for quad in found], direction, ink)
    placed = _with_text(orientation.read_each_way(found, direction, read_quads))
    combs = list(filter(None, rows))
    in_combs = list(zip((comb.quad for comb in combs), _read_combs(combs, free), strict=True))
    placed = lone_characters.with_marks(placed, [c.quad for c in combs], direction, ink, read_quads)
    placed = lone_characters.with_digits(placed, direction)
    readings = [reading for _, reading in placed + in_combs]
    kept = {number: reading for number, reading in enumerate(readings) if reading.text}
    if pattern is not None:
        fit = partial(read, pattern=pattern)
        fitted = [*_read_quads(pixels, fit, [quad for quad, _ in placed]), *_read_combs(combs, fit)]
        kept = {
            n: fitted[n]
            for n in kept
            if fitted[n].text and _support(kept[n], fitted[n]) >= _MIN_SUPPORT
        }
    lines = _in_order(placed + in_combs, kept, direction, rtl)
    return Page(
        pixels.shape[1], len(pixels), lines, len(_with_text(placed + in_combs)) - len(lines)
    )


def read_lines(pixels: Pixels, found: list[Quad], read: Read, rtl: bool) -> Page:
    """Read these boxes as they are, each way up, on a page that may be turned."""
    read_quads = partial(_read_quads, pixels, read)
    direction = orientation.page_direction(found, read_quads, Ink.of(pixels))
    found = [orientation.upright(quad, direction) for quad in found]
    placed = _with_text(orientation.read_each_way(found, direction, read_quads))
    return _page(pixels, placed, direction, rtl)


def read_upright(pixels: Pixels, found: list[Quad], read: Read) -> Placed:
    """Each line is read once, since the page is taken to be upright. Empty ones are left out."""
    found = [quads.aligned(quad, 1) for quad in found]
    return _with_text(zip(found, _read_quads(pixels, read, found), strict=True))


def upright_page(pixels: Pixels, placed: Placed, rtl: bool) -> Page:
    direction = quads.dominant_direction([quad for quad, _ in placed])
    return _page(pixels, placed, direction if quads.is_level(direction) else 1, rtl)


def _page(pixels: Pixels, placed: Placed, direction: complex, rtl: bool) -> Page:
    readings = {number: reading for number, (_, reading) in enumerate(placed)}
    return Page(pixels.shape[1], len(pixels), _in_order(placed, readings, direction, rtl))


def _read_quads(pixels: Pixels, read: Read, found: Sequence[Quad]) -> Sequence[Reading]:
    return read([quads.cut(pixels, quad) for quad in found])


def _read_combs(combs: Sequence[Comb], read: Read) -> list[Reading]:
    return list(map(Comb.placed, combs, read([comb.image for comb in combs])))


def _with_text(placed: Iterable[tuple[Quad, Reading]]) -> Placed:
    return [(quad, reading) for quad, reading in placed if reading.text]


def _in_order(
    placed: Placed, kept: Mapping[int, Reading], direction: complex, rtl: bool
) -> tuple[Line, ...]:
    """The lines that are `kept` under their index. The others still show the page's layout."""
    found, texts = [quad for quad, _ in placed], [reading.text for _, reading in placed]
    rows = reading_order.rows(found, direction, rtl, texts)
    ordered = ((n, row) for row, numbers in enumerate(rows) for n in numbers if n in kept)
    return tuple(Line(kept[n], quads.points(found[n]), row) for n, row in ordered)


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

"""The texts on a page that could be an answer: lines, runs of words, and neighbouring lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dan_core.fields.layout import Layout

_WORD = re.compile(r"\S+")
_TOKEN = re.compile(r"\d+(?:[.,/:-]\d+)*|[^\W\d_]+")
"""A number, or letters. An answer may be part of a word, as in `Total:RM9.00`."""
_MAX_LINES = 5


class Span(NamedTuple):
    line: int
    start: int
    end: int


@dataclass(frozen=True)
class Candidate:
    spans: tuple[Span, ...]
    text: str
    confidences: tuple[float, ...]
    """Of its characters, as they were read."""

    def overlaps(self, other: "Candidate") -> bool:
        pairs = product(self.spans, other.spans)
        return any(a.line == b.line and a.start < b.end and b.start < a.end for a, b in pairs)


def key(text: str) -> str:
    """A text without the case, spaces and punctuation that people write in their own ways.

    >>> key("7-klm 042")
    '7KLM042'
    """
    return "".join(filter(str.isalnum, text)).upper() or text.strip()


def on_page(layout: Layout, shortest: int, longest: int) -> list[Candidate]:
    """Those whose `key` is about as long as answers are. Misreadings add and drop characters."""
    least, most = 0.5 * shortest, 1.3 * longest + 2
    found = []
    for line, text in enumerate(layout.texts):
        for spans in (*_runs(line, text, 2 * most), *_joins(layout, line)):
            joined = " ".join(layout.texts[n][start:end] for n, start, end in spans)
            if least <= len(key(joined)) <= most:
                chars = (c for n, a, b in spans for c in layout.page.lines[n].reading.chars[a:b])
                found.append(Candidate(spans, joined, tuple(char.confidence for char in chars)))
    return found


def _runs(line: int, text: str, longest: float) -> Iterator[tuple[Span]]:
    parts = [*_WORD.finditer(text), *_TOKEN.finditer(text)]
    starts, ends = sorted({p.start() for p in parts}), sorted({p.end() for p in parts})
    pairs = product(starts, ends)
    return ((Span(line, start, end),) for start, end in pairs if 0 < end - start <= longest)


def _joins(layout: Layout, first: int) -> Iterator[tuple[Span, ...]]:
    """A line with those that follow it in its row, or below it. The last may end at any word."""
    for following in (layout.adjoining, layout.continuation):
        spans, line = [Span(first, 0, len(layout.texts[first]))], following[first]
        while line is not None and len(spans) < _MAX_LINES:
            for word in _WORD.finditer(layout.texts[line]):
                yield *spans, Span(line, 0, word.end())
            spans.append(Span(line, 0, len(layout.texts[line])))
            line = following[line]

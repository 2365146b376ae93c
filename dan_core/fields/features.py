"""What the chooser knows of a candidate: its shape, size, place and neighbouring words.

A stored chooser has a weight for each feature's name, so a name must keep its meaning.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import groupby

import numpy as np

from dan_core.fields.candidates import Candidate, key
from dan_core.fields.layout import Layout
from dan_core.fields.search import side_of
from dan_core.text.folding import fold

Features = dict[str, float]
_WORD = re.compile(r"[^\W\d_]{2,}")
_NUMBER = re.compile(r"\d+(?:[.,/:-]\d+)*")


def of(layout: Layout, candidates: Sequence[Candidate]) -> list[Features]:
    outlines, tallest = [_collapsed(_shape(text)) for text in layout.texts], dict[str, float]()
    for outline, height in zip(outlines, layout.heights.tolist(), strict=True):
        tallest[outline] = max(tallest.get(outline, 0), height)
    of_line = cache(lambda line: _line(layout, line, tallest[outlines[line]]))
    numbers = [number for text in layout.texts for number in _NUMBER.findall(text)]
    peers: dict[str, Counter[int]] = {}
    for number in numbers:
        peers.setdefault(_kind(number), Counter())[_value(number)] += 1
    return [
        of_line(candidate.spans[0].line)
        | _text(candidate.text)
        | _extent(layout, candidate)
        | _among_numbers(candidate.text, peers)
        for candidate in candidates
    ]


def _shape(text: str) -> str:
    """
    >>> _shape("Ab-12")
    'Aa-99'
    """
    return "".join(
        "9" if c.isdecimal() else "a" if c.islower() else "A" if c.isalpha() else c for c in text
    )


def _collapsed(shape: str) -> str:
    return "".join(char for char, _ in groupby(shape))


def _text(text: str) -> Features:
    shape, plain = _shape(text), _shape(key(text))
    names = [f"shape {shape}", f"plain {plain}", f"outline {_collapsed(shape)}"]
    names += [f"kinds {''.join(sorted(set(shape) & set('9Aa')))}", *_words("word", text)]
    names += [f"last {word}" for word in _words("word", text)[-1:]]
    found = dict.fromkeys(names, 1.0) | _bins("length", math.log(len(plain) or 1), 0.15)
    marked = f"^{shape}$"
    grams = {marked[n : n + size] for size in (2, 3, 4) for n in range(len(marked) - size + 1)}
    return found | {f"gram {gram}": 2 / math.sqrt(len(grams)) for gram in sorted(grams)}


def _line(layout: Layout, line: int, tallest_alike: float) -> Features:
    heights, place = layout.heights, layout.places[line]
    side = side_of(layout.page.width, layout.page.height)
    found = _bins("height", math.log(heights[line] / side), 0.35)
    found |= _bins("height among lines", math.log(heights[line] / np.median(heights)), 0.25)
    found |= _bins("height among its like", lower := math.log(heights[line] / tallest_alike), 0.2)
    found["lower than its like"] = -2 * lower
    found |= _bins("x", place.real, 0.2) | _bins("y", place.imag, 0.15)
    found |= _bins("lines above", math.log1p(np.sum(layout.places.imag < place.imag)), 0.5)
    found |= _bins("taller lines", math.log1p(np.sum(heights > heights[line])), 0.7)
    found["tilt"] = min(3 * float(layout.tilts[line]), 2)
    before = layout.before[line]
    starts = line if before is None else before
    neighbours = {
        "before": before,
        "far before": None if before is None else layout.before[before],
        "after": layout.after[line],
        "above": layout.above[line],
        "below": layout.below[line],
        "above its row": layout.above[starts],
        "below its row": layout.below[starts],
    }
    for name, other in neighbours.items():
        text = "" if other is None else layout.texts[other]
        found |= dict.fromkeys([f"{name} is {_collapsed(_shape(text))}", *_words(name, text)], 0.6)
    row = (neighbours[name] for name in ("far before", "before"))
    return found | _label(" ".join(layout.texts[other] for other in row if other is not None))


def _label(text: str) -> Features:
    """The words that lead up to a candidate, in its own line or in those before it."""
    letters = "".join(_WORD.findall(fold(text)))[-30:]
    grams = {letters[n : n + 4] for n in range(len(letters) - 3)}
    found = {f"label {gram}": 0.4 for gram in sorted(grams)}
    return found | dict.fromkeys(_words("label word", text), 1.0)


def _extent(layout: Layout, candidate: Candidate) -> Features:
    """Where it starts and ends in its lines, and how surely it was read."""
    first, last = candidate.spans[0], candidate.spans[-1]
    head, tail = layout.texts[first.line][: first.start], layout.texts[last.line][last.end :]
    names = [f"head {_collapsed(_shape(head))[-size:]}" for size in (1, 2, 3)]
    names += [f"tail {_collapsed(_shape(tail))[:size]}" for size in (1, 2, 3)]
    names += [*_words("head word", head)[-1:], *_words("tail word", tail)[:1]]
    names += ["whole"] * (not head and not tail)
    if len(candidate.spans) > 1:
        in_row = layout.adjoining[first.line] == candidate.spans[1].line
        names += ["joined", f"{len(candidate.spans)} {'in a row' if in_row else 'rows'}"]
    names += ["is adjoined"] * (layout.adjoining[last.line] is not None and not tail)
    names += ["adjoins"] * (first.line in layout.adjoining and not head)
    doubt = 1 - sum(candidate.confidences) / len(candidate.confidences)
    width = sum(layout.widths[n] * (b - a) / len(layout.texts[n]) for n, a, b in candidate.spans)
    found = dict.fromkeys(names, 1.0) | _bins("doubt", math.log(doubt + 0.01), 1.0)
    found |= _bins("aspect", math.log(width / layout.heights[first.line]), 0.35)
    return found | (_label(head) if head else {})


def _among_numbers(text: str, peers: dict[str, Counter[int]]) -> Features:
    """How a number ranks among the page's numbers of its kind, and how often it recurs."""
    if len(numbers := _NUMBER.findall(text)) != 1:
        return {}
    others, value = peers.get(_kind(numbers[0]), Counter()), _value(numbers[0])
    larger = sum(other > value for other in others)
    names = [f"larger {min(larger, 4)}", f"recurs {min(others[value], 4)}"]
    return dict.fromkeys(names + ["zero"] * (not value), 1.0)


def _kind(number: str) -> str:
    """Amounts with two decimals are one kind, whatever their size."""
    return "amount" if re.fullmatch(r"[\d.,]+[.,]\d\d", number) else _shape(number)


def _value(number: str) -> int:
    return int(re.sub(r"\D", "", number)[:18])


def _words(name: str, text: str) -> list[str]:
    return [f"{name} {word}" for word in _WORD.findall(fold(text))]


def _bins(name: str, value: float, width: float) -> Features:
    """A value shared between its two nearest bins, so that a linear model can learn any curve."""
    number, rest = divmod(float(value) / width, 1)
    return {f"{name} {number:.0f}": 1 - rest, f"{name} {number + 1:.0f}": rest}

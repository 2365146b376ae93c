"""What a recogniser returns, and how decoded steps become characters with places."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from numpy.typing import NDArray

from dan_core.text import bidi
from dan_core.text.lexicon import Lexicon
from dan_core.text.protocols import nfc


@dataclass(frozen=True)
class Character:
    char: str
    """One code point."""
    confidence: float
    """The model's own probability for it, which is not calibrated."""
    x0: int
    """The left edge, in the source image's pixels."""
    x1: int
    """The right edge."""


@dataclass(frozen=True)
class Reading:
    text: str
    """NFC, in logical order."""
    confidence: float
    """The probability that the whole text is right, calibrated on any validation data."""
    chars: tuple[Character, ...] = ()
    """One for each character of `text`."""
    truncated: bool = False
    """The model's length limit ended the reading, so the image probably holds more text."""
    misalignments: int = 0
    """Steps whose attention peaks behind that of the step before, as DAN's paper counts them."""
    gates: tuple[float, ...] = ()
    """For each character, the gate's score for it and the one read before it."""
    attention: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    """On request, each character's attention map over the image: `(chars, height, width)`."""


Placed = list[tuple[Character, int]]
"""Characters, each with the decoding step that it came from."""


def place(
    visual: str,
    confidences: Sequence[float],
    centres: NDArray[Any] | None,
    size: tuple[int, int],
    direction: bidi.Direction | bidi.Order,
) -> tuple[tuple[Character, ...], list[int]]:
    """Characters in logical order and their steps, from steps in visual order.

    `centres` are in pixels. Without them the text runs up or down, and spans the whole width.
    """
    spans = [(0, size[1])] * len(visual) if centres is None else _spans(centres, *size)
    placed = [
        (Character(char, confidences[step], *spans[step]), step)
        for step, char in bidi.to_logical(visual, direction)
    ]
    while placed and placed[-1][0].char.isspace():  # Labels are trimmed, so readings are too.
        placed.pop()
    while placed and placed[0][0].char.isspace():
        placed.pop(0)
    placed = _compose(placed)
    return tuple(item for item, _ in placed), [step for _, step in placed]


def snap(reading: Reading, lexicon: Lexicon) -> Reading:
    """The reading as the word list has it. A changed one shares out the places of the old."""
    text, old = lexicon.correct(reading.text), reading.chars
    if text == reading.text:
        return reading
    # Only the case changed, or else the model was wrong: then the surer it was, the less this is.
    same = text.casefold() == reading.text.casefold()
    confidence = reading.confidence if same else min(reading.confidence, 1 - reading.confidence)
    sources = (
        old[n * len(old) // len(text)] if old else Character("", 0, 0, 1) for n in range(len(text))
    )
    chars = tuple(
        replace(source, char=char)
        if source.char.casefold() == char.casefold()
        else replace(source, char=char, confidence=0.0)
        for source, char in zip(sources, text, strict=True)
    )
    return replace(reading, text=text, confidence=confidence, chars=chars, gates=())


def _spans(centres: NDArray[Any], height: int, width: int) -> list[tuple[int, int]]:
    """Characters meet half-way between their centres; the outer two are as wide as the rest."""
    if not len(centres):
        return []
    ordered = sorted(centres.tolist())
    reach = (ordered[-1] - ordered[0]) / (len(ordered) - 1) / 2 if len(ordered) > 1 else height / 2
    edges = [ordered[0] - reach, *((a + b) / 2 for a, b in pairwise(ordered)), ordered[-1] + reach]
    spans = []
    for left, right in pairwise(map(round, edges)):
        left = min(max(left, 0), width - 1)
        spans.append((left, min(max(right, left + 1), width)))
    return spans


def _compose(placed: Placed) -> Placed:
    """Join a letter and a mark that were read apart, where NFC has one character for the two."""
    if unicodedata.is_normalized("NFC", "".join(item.char for item, _ in placed)):
        return placed
    done: Placed = []
    for item, step in placed:
        group = [item]
        while done and _interacts(done[-1][0].char, "".join(part.char for part in group)):
            group.insert(0, done.pop()[0])
        confidence = min(part.confidence for part in group)
        x0, x1 = min(part.x0 for part in group), max(part.x1 for part in group)
        text = nfc("".join(part.char for part in group))
        done += [(Character(char, confidence, x0, x1), step) for char in text]
    return done


def _interacts(char: str, following: str) -> bool:
    joined = nfc(char + following) != char + nfc(following)
    return joined or bool(unicodedata.combining(following[0]))

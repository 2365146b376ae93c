"""What a recogniser returns, and how decoded steps become characters with places."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dan_core import bidi
from dan_core.text import nfc


@dataclass(frozen=True)
class Character:
    char: str
    confidence: float
    x0: int
    """The left edge, in the source image's pixels."""
    x1: int


@dataclass(frozen=True)
class Reading:
    text: str
    """NFC, in logical order."""
    confidence: float
    """The model's probability that the whole text is right."""
    chars: tuple[Character, ...] = ()
    """One for each character of `text`."""
    truncated: bool = False
    """The model's length limit ended the reading, so the image probably holds more text."""


def place(
    visual: str,
    confidences: Sequence[float],
    centres: Sequence[float],
    size: tuple[int, int],
    direction: bidi.Direction,
) -> tuple[Character, ...]:
    """Characters in logical order, from steps in visual order with their centres in pixels."""
    edges = _edges(centres, *size)
    placed = [
        Character(char, confidences[step], edges[step], max(edges[step + 1], edges[step] + 1))
        for step, char in bidi.to_logical(visual, direction)
    ]
    while placed and placed[-1].char.isspace():  # Labels are trimmed, so readings are too.
        placed.pop()
    while placed and placed[0].char.isspace():
        placed.pop(0)
    return tuple(_compose(placed))


def _edges(centres: Sequence[float], height: int, width: int) -> list[int]:
    """Characters meet half-way between their centres; the outer two are as wide as the rest."""
    if not len(centres):
        return []
    ordered = np.sort(centres)
    reach = (ordered[-1] - ordered[0]) / (len(ordered) - 1) / 2 if len(ordered) > 1 else height / 2
    edges = np.r_[ordered[0] - reach, (ordered[:-1] + ordered[1:]) / 2, ordered[-1] + reach]
    return [
        *np.rint(edges[:-1]).clip(0, width - 1).astype(int).tolist(),
        min(round(edges[-1]), width),
    ]


def _compose(placed: list[Character]) -> list[Character]:
    """Join a letter and a mark that were read apart, where NFC has one character for the two."""
    if unicodedata.is_normalized("NFC", "".join(item.char for item in placed)):
        return placed
    done: list[Character] = []
    for item in placed:
        group = [item]
        while done and _interacts(done[-1].char, "".join(part.char for part in group)):
            group.insert(0, done.pop())
        confidence = min(part.confidence for part in group)
        x0, x1 = min(part.x0 for part in group), max(part.x1 for part in group)
        text = nfc("".join(part.char for part in group))
        done += [Character(char, confidence, x0, x1) for char in text]
    return done


def _interacts(char: str, following: str) -> bool:
    return bool(unicodedata.combining(following[0])) or nfc(char + following) != char + nfc(
        following
    )

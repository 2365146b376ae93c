"""From decoded tokens to a `Reading`: voting, character positions and word-list correction."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images.rows import Row
from dan_core.reading import positions
from dan_core.reading.batching import View
from dan_core.reading.results import Character, Reading
from dan_core.text import bidi
from dan_core.text.alphabet import UNREADABLE, Alphabet
from dan_core.text.lexicon import Lexicon
from dan_core.text.protocols import nfc

_UPRIGHT_BONUS = 0.05
"""In mean log probability. Most images are upright, and texts such as NO read either way up."""
Placed = list[tuple[Character, int]]
"""Characters, each with the decoding step that it came from."""


def best_view(views: Sequence[View], alphabet: Alphabet) -> View:
    """A view that was found empty or unreadable loses, however confident the model is."""

    def rank(view: View) -> tuple[bool, bool, float]:
        text = alphabet.decode(view.decoded.tokens)
        mean_log_prob = view.decoded.mean_log_prob - _UPRIGHT_BONUS * view.upside_down
        return bool(text), UNREADABLE not in text, mean_log_prob

    return max(views, key=rank) if len(views) > 1 else views[0]


def to_reading(
    view: View, alphabet: Alphabet, glyph_order: bidi.GlyphOrder, confidence: float
) -> Reading:
    decoded, used, width = view.decoded, view.fitted.shape[1] / view.padded_width, view.size[1]
    visual, probabilities = alphabet.decode(decoded.tokens), np.exp(decoded.log_probs).tolist()
    if is_unread := UNREADABLE in visual:
        probabilities = [p * (c != UNREADABLE) for c, p in zip(visual, probabilities, strict=True)]
    centres = None if view.sideways else (decoded.centres / used).clip(0, 1)
    chars, order = place(visual, probabilities, centres, view.size, glyph_order, view.rows)
    maps = decoded.attention
    if maps is not None:
        maps = maps[order, :, : math.ceil(used * maps.shape[2])]
        maps = positions.attention(maps, view.size, view.rows) if view.rows else maps
    if view.upside_down:
        chars = tuple(replace(char, x0=width - char.x1, x1=width - char.x0) for char in chars)
        maps = None if maps is None else maps[:, ::-1, ::-1]
    if not chars:  # No label is empty, so an empty reading is wrong, however confident.
        confidence = min(confidence, 1 - confidence)
    return Reading(
        text="".join(item.char for item in chars),
        confidence=0.0 if decoded.cut_off or is_unread else confidence,
        chars=chars,
        truncated=decoded.cut_off,
        misalignments=decoded.misalignments,
        gates=() if decoded.gates is None else tuple(decoded.gates[order].tolist()),
        attention=maps,
    )


def place(
    visual: str,
    confidences: Sequence[float],
    centres: NDArray[Any] | None,
    size: tuple[int, int],
    direction: bidi.Direction | bidi.GlyphOrder,
    rows: Sequence[Row] = (),
) -> tuple[tuple[Character, ...], list[int]]:
    """Characters in logical order and their steps, from steps in visual order.

    `centres` are shares of the view's width. Without them the text runs up or down, and each
    character spans the whole image.
    """
    whole = [(0, size[1], 0, size[0])] * len(visual)
    boxes = whole if centres is None else positions.boxes(centres, size, rows)
    placed = [
        (Character(char, confidences[step], *boxes[step]), step)
        for step, char in bidi.to_logical(visual, direction)
    ]
    while placed and placed[-1][0].char.isspace():  # Labels are trimmed, so readings are too.
        placed.pop()
    while placed and placed[0][0].char.isspace():
        placed.pop(0)
    placed = _compose(placed)
    return tuple(item for item, _ in placed), [step for _, step in placed]


def correct(reading: Reading, lexicon: Lexicon) -> Reading:
    """Replace the text by its nearest in the word list, whose characters take the old positions."""
    text, old = lexicon.correct(reading.text), reading.chars
    if text == reading.text:
        return reading
    # If more than the case changed, the model was wrong, so its confidence counts against this.
    same = text.casefold() == reading.text.casefold()
    confidence = reading.confidence if same else min(reading.confidence, 1 - reading.confidence)
    old = old or (Character("", 0, 0, 1),)
    sources = (old[n * len(old) // len(text)] for n in range(len(text)))
    chars = tuple(
        replace(source, char=char)
        if source.char.casefold() == char.casefold()
        else replace(source, char=char, confidence=0.0)
        for source, char in zip(sources, text, strict=True)
    )
    return replace(reading, text=text, confidence=confidence, chars=chars, gates=())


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
        done += [(Character(char, confidence, x0, x1, item.y0, item.y1), step) for char in text]
    return done


def _interacts(char: str, following: str) -> bool:
    joined = nfc(char + following) != char + nfc(following)
    return joined or bool(unicodedata.combining(following[0]))

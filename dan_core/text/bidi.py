"""Between logical order, in which text is stored, and the left-to-right order of its glyphs.

A network scans an image from the left, so it is trained on visual order and its readings are
turned back. Combining marks stay behind their base letter in both orders, unless the model's
`GlyphOrder` says otherwise.
"""

import re
import unicodedata
from typing import Literal, NamedTuple

from bidi import algorithm
from bidi.mirror import MIRRORED

Direction = Literal["ltr", "rtl"]
Placed = list[tuple[int, str]]
"""Characters in a new order, each with its index in the original string."""

_RESOLVABLE = {"L", "R", "AL", "EN", "ES", "ET", "AN", "CS", "WS", "ON"}
_KINDS = {"R": "r", "AL": "r", "NSM": "m"}
_MARKS_BEHIND, _MARKS_FIRST = re.compile("rm+"), re.compile("m+r")


class GlyphOrder(NamedTuple):
    """The order of a model's output: a base direction, and where combining marks go."""

    direction: Direction | None
    """With None, each text's first letter decides."""
    marks_first: bool = False
    """A right-to-left letter follows its marks, as after python-bidi's `get_display`."""


def strong_counts(text: str) -> tuple[int, int]:
    """The numbers of left-to-right and of right-to-left letters."""
    kinds = [unicodedata.bidirectional(char) for char in text]
    return kinds.count("L"), kinds.count("R") + kinds.count("AL")


def to_visual(text: str, direction: Direction | GlyphOrder = "ltr") -> str:
    """The glyphs of `text` from left to right, in a document that runs in `direction`."""
    order = GlyphOrder(direction) if isinstance(direction, str) else direction
    level = _base_level(text, order.direction)
    if level is None:
        return text
    placed = _reorder(list(enumerate(text)), level)
    return _string(_reverse_marks(placed, _MARKS_BEHIND) if order.marks_first else placed)


def to_logical(visual: str, direction: Direction | GlyphOrder = "ltr") -> Placed:
    """Undo `to_visual`. Where two texts look the same, one of them is returned."""
    order = GlyphOrder(direction) if isinstance(direction, str) else direction
    placed = list(enumerate(visual))
    level = _base_level(visual, order.direction)
    if level is None:
        return placed
    if order.marks_first:
        placed = _reverse_marks(placed, _MARKS_FIRST)
    # Reordering is nearly its own inverse, but a digit's class depends on the letter before it in
    # logical order. So also try with the context seen from the right, and keep what round-trips.
    candidates = [_reorder(placed, level, from_right) for from_right in (level == 1, level == 0)]
    for candidate in candidates:
        if _string(_reorder(candidate, level)) == _string(placed):
            return candidate
    return candidates[0]


def _reverse_marks(placed: Placed, letters: re.Pattern[str]) -> Placed:
    """Reverse each right-to-left letter with its marks."""
    kinds = "".join(_KINDS.get(unicodedata.bidirectional(char), " ") for _, char in placed)
    turned = placed.copy()
    for letter in letters.finditer(kinds):
        start, stop = letter.span()
        turned[start:stop] = placed[start:stop][::-1]
    return turned


def _base_level(text: str, direction: Direction | None) -> int | None:
    if direction is None:
        return None if text.isascii() else int(algorithm.get_base_level(text))
    # Counting letters gives the same answer in either order; Unicode's first-letter rule does not.
    if not text or (text.isascii() and direction == "ltr"):
        return None
    left, right = strong_counts(text)
    if right or (direction == "rtl" and not left):
        return int(direction == "rtl" or right > left)
    # Groups of Arabic digits run from the right in any document.
    return 0 if any(unicodedata.bidirectional(char) == "AN" for char in text) else None


def _reorder(placed: Placed, level: int, from_right: bool = False) -> Placed:
    """The Unicode bidirectional algorithm, on letters with their marks attached."""
    clusters: list[Placed] = []
    for item in placed:
        if clusters and unicodedata.bidirectional(item[1]) == "NSM":
            clusters[-1].append(item)
        else:
            clusters.append([item])
    cells = []
    for cluster in clusters:
        kind = unicodedata.bidirectional(cluster[0][1])
        kind = kind if kind in _RESOLVABLE else "ON"
        cells.append({"cluster": cluster, "level": level, "type": kind, "orig": kind})

    storage = algorithm.get_empty_storage()
    storage.update(base_level=level, base_dir="LR"[level])
    storage["chars"] = cells[::-1] if from_right else cells
    algorithm.explicit_embed_and_overrides(storage)
    algorithm.resolve_weak_types(storage)
    algorithm.resolve_neutral_types(storage, False)
    algorithm.resolve_implicit_levels(storage, False)
    if from_right:
        storage["chars"].reverse()
    algorithm.reorder_resolved_levels(storage, False)
    return [
        (index, MIRRORED.get(char, char) if cell["level"] % 2 else char)
        for cell in storage["chars"]
        for index, char in cell["cluster"]
    ]


def _string(placed: Placed) -> str:
    return "".join(char for _, char in placed)

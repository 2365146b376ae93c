"""Folding text, so that a language model ignores case and accents, and treats all digits alike."""

import unicodedata
from functools import cache

_BASE_LETTERS = dict(zip("ßæœøłđðþıħ", "saoolddpih", strict=True))


def plain_letter(letter: str) -> str:
    """The lower-case letter without its accent."""
    lower = unicodedata.normalize("NFD", letter)[0].lower()
    return _BASE_LETTERS.get(lower, lower)


def fold(text: str) -> str:
    """The result has the same length.

    >>> fold("Łódź 42")
    'lodz 00'
    """
    return "".join(map(_folded, text))


@cache
def _folded(char: str) -> str:
    return "0" if char.isdecimal() else plain_letter(char)

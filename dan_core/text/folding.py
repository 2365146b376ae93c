"""Text without the differences of case, accent and digit, which tell little about spelling."""

import unicodedata
from functools import cache

_STANDS_FOR = dict(zip("ßæœøłđðþıħ", "saoolddpih", strict=True))


def plain_letter(letter: str) -> str:
    """The small letter without its accent."""
    small = unicodedata.normalize("NFD", letter)[0].lower()
    return _STANDS_FOR.get(small, small)


def fold(text: str) -> str:
    """One character for each.

    >>> fold("Łódź 42")
    'lodz 00'
    """
    return "".join(map(_folded, text))


@cache
def _folded(char: str) -> str:
    return "0" if char.isdecimal() else plain_letter(char)

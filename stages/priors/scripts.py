"""Narrowing a multilingual alphabet to the labels' scripts, for a smaller and quicker model."""

import unicodedata
from collections.abc import Collection


def akin(alphabet: str, used: Collection[str]) -> str:
    """ASCII, and each character of a kind that the labels use beyond ASCII.

    >>> akin("az€£éñжя中", "aя£")
    'az€£жя'
    """
    kinds = {_kind(char) for char in used if not char.isascii()}
    return "".join(char for char in alphabet if char.isascii() or _kind(char) in kinds)


def _kind(char: str) -> str:
    """A letter's, mark's or digit's script, or else its category, such as currency signs."""
    category = unicodedata.category(char)
    return unicodedata.name(char, "").partition(" ")[0] if category[0] in "LMN" else category

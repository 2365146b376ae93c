"""Text normalisation. A protocol says what is kept of a text before it is learned or scored."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BeforeValidator

_INVISIBLE = "\u034f\u115f\u1160\u2800\u3164\uffa0" + "".join(map(chr, range(0xFE00, 0xFE10)))
"""Fillers and variation selectors, which Unicode classes as letters, symbols or marks."""
_BY_SIZE = {"36": "alnum", "62": "cased", "94": "ascii"}
ProtocolName = Annotated[
    Literal["exact", "alnum", "cased", "ascii", "caseless"],
    BeforeValidator(lambda name: _BY_SIZE.get(str(name), name)),
]
"""A protocol can also be named by its number of characters."""


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


def is_blank(text: str) -> bool:
    """Whether the text is invisible: only spaces, joiners, direction marks and the like."""
    return all(c.isspace() or c in _INVISIBLE or unicodedata.category(c) == "Cf" for c in text)


PROTOCOLS: dict[str, Callable[[str], str]] = {
    "exact": nfc,
    "alnum": lambda text: re.sub("[^0-9a-z]", "", nfc(text).lower()),
    "cased": lambda text: re.sub("[^0-9A-Za-z]", "", nfc(text)),
    "ascii": lambda text: re.sub("[^!-~]", "", nfc(text)),
    "caseless": lambda text: "".join(nfc(text).lower().split()),
}


Case = Literal["any", "upper", "lower"]


def in_case(text: str, case: Case) -> str:
    """Change the case but not the length, so ß stays ß."""
    if case == "any":
        return text
    changed = map(str.upper if case == "upper" else str.lower, text)
    return "".join(new if len(new) == 1 else old for old, new in zip(text, changed, strict=True))

"""Protocols: what is kept of a text before it is learned or compared."""

import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BeforeValidator

_BY_SIZE = {"36": "alnum", "62": "cased", "94": "ascii"}
ProtocolName = Annotated[
    Literal["exact", "alnum", "cased", "ascii"],
    BeforeValidator(lambda name: _BY_SIZE.get(str(name), name)),
]
"""A protocol can also be named by its number of characters."""


def nfc(text: str) -> str:
    return unicodedata.normalize("NFC", text)


PROTOCOLS: dict[str, Callable[[str], str]] = {
    "exact": nfc,
    "alnum": lambda text: re.sub("[^0-9a-z]", "", nfc(text).lower()),
    "cased": lambda text: re.sub("[^0-9A-Za-z]", "", nfc(text)),
    "ascii": lambda text: re.sub("[^!-~]", "", nfc(text)),
}

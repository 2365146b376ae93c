"""The text policy: normal forms, scoring protocols and the alphabet."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator

END = 0
"""The token that ends a reading. It is also the decoder's first input, and CTC's blank."""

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


class Alphabet:
    """Maps characters to the tokens 1, 2, ... and back.

    >>> Alphabet("abc").encode("cab")
    [3, 1, 2]
    """

    def __init__(self, characters: Iterable[str]) -> None:
        self.characters = "".join(characters)
        self._tokens = {char: token for token, char in enumerate(self.characters, start=1)}

    @property
    def classes(self) -> int:
        """The number of tokens, the end token included."""
        return len(self.characters) + 1

    def __contains__(self, char: str) -> bool:
        return char in self._tokens

    def encode(self, text: str) -> list[int]:
        return [self._tokens[char] for char in text]

    def decode(self, tokens: Iterable[int]) -> str:
        return "".join(self.characters[token - 1] for token in tokens)

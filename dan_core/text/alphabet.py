"""The characters that a model knows, and their tokens."""

from collections.abc import Iterable

UNREADABLE = "\N{REPLACEMENT CHARACTER}"
"""The label for a character that cannot be read, such as one that is upside down."""
END = 0
"""The token that ends a reading. It is also the decoder's first input, and CTC's blank."""


def has_case(char: str) -> bool:
    return char.swapcase() != char


class Alphabet:
    """Maps characters to the tokens 1, 2, ... and back.

    >>> Alphabet("abc").encode("cab")
    [3, 1, 2]
    """

    def __init__(self, characters: Iterable[str], kept: int = 0) -> None:
        self.characters = "".join(characters)
        self.kept = self.characters[len(self.characters) - kept :]
        """The last characters, which a pretrained base knows and no training label has."""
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

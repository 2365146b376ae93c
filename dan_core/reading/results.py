"""What a recogniser returns."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Character:
    """One character of a reading, and where it is in the image."""

    char: str
    """One code point."""
    confidence: float
    """The model's own probability for it, which is not calibrated."""
    x0: int
    """The left edge, in the source image's pixels."""
    x1: int
    """The right edge."""
    y0: int = 0
    """The top of its row. That is the image's top, unless rows were unfolded or margins trimmed."""
    y1: int = 0
    """The bottom of its row."""


@dataclass(frozen=True)
class Reading:
    """The text that was read in one image."""

    text: str
    """The text, in Unicode NFC and in logical order."""
    confidence: float
    """The probability that the whole text is right, calibrated on any validation data."""
    chars: tuple[Character, ...] = ()
    """A `Character` for each character of `text`."""
    truncated: bool = False
    """The model's length limit ended the reading, so the image probably holds more text."""
    misalignments: int = 0
    """The number of steps whose attention peak is behind the previous one, as in DAN's paper."""
    gates: tuple[float, ...] = ()
    """For each character, the gate's score: how far the decoder relied on the previous one."""
    attention: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    """On request, each character's attention map over the image: `(chars, height, width)`."""

"""A language model as `model.json` holds it."""

import re
from typing import Any

from pydantic import Field, TypeAdapter, field_validator

from dan_core.scoring.calibration import Calibration
from dan_core.settings import Settings
from dan_core.text.ngrams import Ngrams, Packed

_PAIR = TypeAdapter(tuple[str, str])
_NUMBERS = re.compile("[1-9][0-9]{0,15}+(?: [1-9][0-9]{0,15}+)*+")


class LanguageModel(Settings):
    weight: float = Field(ge=0, le=5)
    bonus: float = Field(ge=0, le=20)
    """Added to each character's log probability, or the model would favour short texts."""
    calibration: Calibration | None = None
    """The calibration of readings that use the language model."""
    folded: bool = False
    """It ignores case and accents, and treats all digits alike."""
    private: bool = False
    """It holds only what several distinct texts share."""
    uncounted: float | None = Field(None, lt=0)
    """The log probability of a character that has no count, in place of smoothing's."""
    counts: Packed = Field(repr=False)

    def ngrams(self, classes: int) -> Ngrams:
        return Ngrams(self.counts, classes, self.folded, self.uncounted)

    @field_validator("counts", mode="before")
    @classmethod
    def _packed(cls, given: Any) -> Packed:
        """Up to format 5, they were a mapping."""
        if isinstance(given, dict):
            given = Packed.of(given) if len(set(map(len, given))) == 1 else ("", "1")
        counts = Packed(*_PAIR.validate_python(given))
        size, order = counts.times.count(" ") + 1, counts.order
        if len(counts.ngrams) != size * order or not 1 <= order <= 10:
            raise ValueError("all n-grams must have one length, of at most 10")
        if not _NUMBERS.fullmatch(counts.times):
            raise ValueError("each count must be a whole number above zero")
        return counts

"""A language model as `model.json` holds it."""

from typing import Self

from pydantic import Field, PositiveInt, model_validator

from dan_core.scoring.calibration import Calibration
from dan_core.settings import Settings
from dan_core.text.ngrams import Ngrams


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
    counts: dict[str, PositiveInt] = Field(min_length=1, repr=False)

    def ngrams(self, classes: int) -> Ngrams:
        return Ngrams(self.counts, classes, self.folded, self.uncounted)

    @model_validator(mode="after")
    def _is_of_one_order(self) -> Self:
        if len(lengths := set(map(len, self.counts))) > 1 or not 1 <= lengths.pop() <= 10:
            raise ValueError("all n-grams must have one length, of at most 10")
        return self

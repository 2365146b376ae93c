"""How images are prepared for a network. Checking these settings imports no image library."""

from typing import Annotated, Literal

from pydantic import Field

from dan_core.settings import Settings

VotingName = Literal["auto", "none", "crops", "tilts", "rotations"]


class InputSettings(Settings):
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(128, ge=8, le=65536)
    fit: Literal["stretch", "pad", "free", "elastic", "natural"] = "stretch"
    widen: float = Field(1.0, ge=0.1, le=10)
    channels: Literal[1, 3] = 1
    one_polarity: bool = False
    standardise: bool = True
    unfold: bool = False

    @property
    def any_width(self) -> bool:
        return self.fit in ("free", "elastic", "natural")


class ViewSettings(Settings):
    """How a doubtful crop is read again."""

    below: float = Field(0.9, gt=0, le=1)
    """A reading is doubtful if the model's own probability for it is lower."""
    unfold: bool = True
    """With its rows side by side, if it has several."""
    trim: bool = True
    """Without wide margins."""
    spread: bool = True
    """Wider, if an imported encoder has too few columns for its characters."""
    widths: list[Annotated[float, Field(ge=0.5, le=2)]] = Field([], max_length=4)
    """Stretched by each of these factors."""

"""How images are prepared for a network. Checking these settings imports no image library."""

from typing import Literal

from pydantic import Field

from dan_core.settings import Settings

VotingName = Literal["none", "crops", "tilts", "rotations"]


class InputSettings(Settings):
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(128, ge=8, le=65536)
    fit: Literal["stretch", "pad", "free", "elastic", "natural"] = "stretch"
    widen: float = Field(1.0, ge=0.1, le=10)
    channels: Literal[1, 3] = 1
    one_polarity: bool = False
    standardise: bool = True

    @property
    def any_width(self) -> bool:
        return self.fit in ("free", "elastic", "natural")

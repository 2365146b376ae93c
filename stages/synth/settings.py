"""The `synth` section of params.yaml."""

from typing import Literal

from pydantic import Field, NonNegativeInt

from dan_core.settings import Settings
from dan_core.text.pattern import Expression


class SynthSettings(Settings):
    train: NonNegativeInt = 0
    val: NonNegativeInt = 0
    test: NonNegativeInt = 0
    style: Literal["scene", "mild", "print", "varied"] = "scene"
    height: int = Field(32, ge=16, le=256)
    colour: bool = False
    words: int = Field(1, ge=1, le=50)
    joined: float = Field(1.0, ge=0, le=1)
    stacked: float = Field(0.0, ge=0, le=1)
    fonts: str | None = None
    default_fonts: bool = True
    text: str | None = None
    pattern: Expression | None = None


class SynthJob(Settings):
    seed: int
    settings: SynthSettings

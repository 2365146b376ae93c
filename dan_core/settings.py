"""The typed description of a recogniser: the `model` section of params.yaml."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from dan_core.text import ProtocolName


class Settings(BaseModel):
    """Base of all settings: unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class InputSettings(Settings):
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(128, ge=8, le=65536)
    fit: Literal["stretch", "pad", "free"] = "stretch"
    widen: float = Field(1.0, ge=0.1, le=10)
    channels: Literal[1, 3] = 1


class EncoderSettings(Settings):
    kind: Literal["compact", "dan"] = "compact"
    form: Literal["1d", "2d"] = "1d"
    channels: list[PositiveInt] = Field([32, 64, 96, 128], min_length=4, max_length=4)
    blocks: list[Literal[0, 1, 2, 3, 4]] = Field([0, 1, 1, 0], min_length=4, max_length=4)
    features: PositiveInt = 192
    context: Literal["none", "conv", "lstm"] = "conv"
    context_layers: int = Field(3, ge=1, le=16)
    dropout: float = Field(0.0, ge=0, lt=1)

    @property
    def column_width(self) -> int:
        """Input pixels for each column of features."""
        return 4


class AlignmentSettings(Settings):
    kind: Literal["cam", "counting"] = "cam"
    depth: int = Field(8, ge=2, le=32, multiple_of=2)
    width: PositiveInt = 64


class DecoderSettings(Settings):
    hidden: int = Field(128, ge=2, multiple_of=2)
    context_lstm: bool = False
    dropout: float = Field(0.0, ge=0, lt=1)


class ModelSettings(Settings):
    input: InputSettings = InputSettings()
    text: ProtocolName = "exact"
    max_length: PositiveInt = 25
    encoder: EncoderSettings = EncoderSettings()
    alignment: AlignmentSettings = AlignmentSettings()
    decoder: DecoderSettings = DecoderSettings()
    gate: Literal["add", "dot", "concat", "none"] = "add"
    ctc: bool = True

    @property
    def length_limit(self) -> int | None:
        """The most characters in a reading, without the end token. Counting needs only room."""
        if self.alignment.kind != "counting":
            return self.max_length
        return None if self.input.fit == "free" else self.input.width // self.encoder.column_width

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if self.alignment.kind == "counting" and not self.ctc:
            raise ValueError("alignment.kind `counting` counts a CTC head's marks: set ctc to true")
        return self

"""The typed description of a recogniser: the `model` section of params.yaml."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, model_validator

from dan_core.text import ProtocolName

Dropout = Annotated[float, Field(ge=0, lt=1)]


class Settings(BaseModel):
    """Base of all settings: unknown keys and values of the wrong type are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class InputSettings(Settings):
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(128, ge=8, le=65536)
    fit: Literal["stretch", "pad", "free", "elastic"] = "stretch"
    widen: float = Field(1.0, ge=0.1, le=10)
    channels: Literal[1, 3] = 1
    one_polarity: bool = False

    @property
    def any_width(self) -> bool:
        return self.fit in ("free", "elastic")


class RectifierSettings(Settings):
    kind: Literal["none", "tps", "offsets"] = "none"
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(100, ge=8, le=4096)
    channels: int = Field(32, ge=2, multiple_of=2)


class EncoderSettings(Settings):
    kind: Literal["compact", "dan", "resnet34", "resnet50", "resnet152"] = "compact"
    form: Literal["1d", "2d", "handwriting"] = "1d"
    channels: list[PositiveInt] = Field([24, 48, 80, 96], min_length=4, max_length=4)
    blocks: list[Annotated[int, Field(ge=0, le=8)]] = Field(
        [0, 0, 1, 0], min_length=4, max_length=4
    )
    features: int = Field(128, ge=2, multiple_of=2)
    positions: bool = False
    context: Literal["none", "conv", "lstm", "attention"] = "conv"
    context_layers: int = Field(3, ge=1, le=16)
    dropout: Dropout = 0.0

    @property
    def column_width(self) -> int:
        """Input pixels for each column of features."""
        return 32 if self.kind.startswith("resnet") else 16 if self.form == "handwriting" else 4


class AlignmentSettings(Settings):
    kind: Literal["cam", "counting", "bahdanau", "luong", "transformer"] = "cam"
    depth: int = Field(8, ge=2, le=32, multiple_of=2)
    width: PositiveInt = 64
    blend: bool = False


class DecoderSettings(Settings):
    hidden: int = Field(128, ge=2, multiple_of=2)
    embedding: PositiveInt = 64
    previous: Literal["predicted", "none", "random"] = "predicted"
    bidirectional: bool = False
    context_lstm: bool = False
    dropout: Dropout = 0.0
    output_dropout: Dropout = 0.0
    blocks: int = Field(1, ge=1, le=24)
    heads: PositiveInt = 8
    self_attention: bool = True
    auxiliary: bool = False


class ModelSettings(Settings):
    input: InputSettings = InputSettings()
    text: ProtocolName = "exact"
    max_length: int = Field(25, ge=1, le=2000)
    rectifier: RectifierSettings = RectifierSettings()
    encoder: EncoderSettings = EncoderSettings()
    alignment: AlignmentSettings = AlignmentSettings()
    decoder: DecoderSettings = DecoderSettings()
    gate: Literal["add", "dot", "concat", "none"] = "add"
    ctc: bool = True

    @property
    def encoder_input(self) -> InputSettings:
        if self.rectifier.kind == "none":
            return self.input
        return self.input.model_copy(update=self.rectifier.model_dump(include={"height", "width"}))

    @property
    def length_limit(self) -> int | None:
        """The most characters in a reading, without the end token. Counting needs only room."""
        if self.alignment.kind != "counting":
            return self.max_length
        columns = self.encoder_input.width // self.encoder.column_width
        return None if self.input.any_width else columns

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        kind, encoder, decoder = self.alignment.kind, self.encoder, self.decoder
        named, gated = f"alignment.kind `{kind}`", self.gate != "none"
        conflicts = {
            f"{named} counts the marks of a CTC head. Set ctc to true": (
                kind == "counting" and not self.ctc
            ),
            f"{named} has one direction. Set decoder.bidirectional to false": (
                kind == "counting" and decoder.bidirectional
            ),
            f"{named} has no context before it reads the previous character. Set gate to none": (
                kind in ("luong", "transformer") and gated
            ),
            "decoder.previous `none` leaves nothing to gate. Set gate to none": (
                decoder.previous == "none" and gated
            ),
            f"{named} finds its contexts one by one. Set decoder.context_lstm to false": (
                kind not in ("cam", "counting") and decoder.context_lstm
            ),
            f"{named} has no attention weights to blend. Set alignment.blend to false": (
                kind not in ("bahdanau", "luong") and self.alignment.blend
            ),
            f"{named} has no blocks. Set decoder.blocks to 1 and decoder.auxiliary to false": (
                kind != "transformer" and (decoder.blocks > 1 or decoder.auxiliary)
            ),
            f"decoder.heads ({decoder.heads}) must divide decoder.hidden ({decoder.hidden})": (
                kind == "transformer" and decoder.hidden % decoder.heads
            ),
            "a rectifier gives a fixed size. Set input.fit to stretch or pad": (
                self.rectifier.kind != "none" and self.input.any_width
            ),
            "encoder.form `handwriting` is a stride setting of encoder.kind `dan` only": (
                encoder.form == "handwriting" and encoder.kind != "dan"
            ),
        }
        if found := [message for message, applies in conflicts.items() if applies]:
            raise ValueError("; ".join(found))
        return self

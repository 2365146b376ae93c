"""The typed description of a recogniser: the `model` section of params.yaml."""

from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from dan_core.images.settings import InputSettings
from dan_core.models.decoders import DECODERS, OPTIONS, DecoderKind
from dan_core.models.encoders import ENCODERS, EncoderKind
from dan_core.settings import Settings
from dan_core.text.protocols import Case, ProtocolName

Dropout = Annotated[float, Field(ge=0, lt=1)]
if TYPE_CHECKING:
    EncoderName = str
    DecoderName = str
else:
    EncoderName, DecoderName = Literal[*ENCODERS], Literal[*DECODERS]


class RectifierSettings(Settings):
    kind: Literal["none", "tps", "offsets"] = "none"
    height: int = Field(32, ge=8, le=1024)
    width: int = Field(100, ge=8, le=4096)
    channels: int = Field(32, ge=2, multiple_of=2)


class EncoderSettings(Settings):
    kind: EncoderName = "compact"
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
    def part(self) -> EncoderKind:
        return ENCODERS[self.kind]

    @property
    def column_width(self) -> int:
        """Input pixels for each column of features."""
        return self.part.forms[self.form]


class AlignmentSettings(Settings):
    kind: DecoderName = "cam"
    depth: int = Field(8, ge=2, le=32, multiple_of=2)
    width: PositiveInt = 64
    blend: bool = False

    @property
    def part(self) -> DecoderKind:
        return DECODERS[self.kind]


class DecoderSettings(Settings):
    hidden: int = Field(128, ge=2, multiple_of=2)
    embedding: PositiveInt = 64
    previous: Literal["predicted", "none", "random"] = "predicted"
    bidirectional: bool = False
    context_lstm: bool = False
    dropout: Dropout = 0.0
    context_dropout: Dropout = 0.0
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
    case: Case = "any"

    @property
    def encoder_input(self) -> InputSettings:
        if self.rectifier.kind == "none":
            return self.input
        return self.input.replace(**self.rectifier.model_dump(include={"height", "width"}))

    @property
    def length_limit(self) -> int | None:
        """The most characters in a reading, without the end token. Counting's is the width."""
        if not self.alignment.part.counts:
            return self.max_length
        columns = self.encoder_input.width // self.encoder.column_width
        return None if self.input.any_width else columns

    @model_validator(mode="after")
    def _parts_fit_together(self) -> Self:
        if found := [*self._unsupported(), *self._conflicts()]:
            raise ValueError("; ".join(found))
        return self

    def _unsupported(self) -> Iterator[str]:
        """A message for each setting that the chosen decoder or encoder does not support."""
        part, decoder, encoder = self.alignment.part, self.decoder, self.encoder
        named = f"alignment.kind `{self.alignment.kind}`"
        for key, option in OPTIONS.items():
            if key not in part.options and attrgetter(key)(self) != option.off:
                yield f"{named} {option.lack}. Set {key} to {str(option.off).lower()}"
        if part.counts and not self.ctc:
            yield f"{named} counts the marks of a CTC head. Set ctc to true"
        if part.counts and decoder.bidirectional:
            yield f"{named} has one direction. Set decoder.bidirectional to false"
        if part.has_heads and decoder.hidden % decoder.heads:
            yield f"decoder.heads ({decoder.heads}) must divide decoder.hidden ({decoder.hidden})"
        if encoder.form not in encoder.part.forms:
            yield (
                f"encoder.kind `{encoder.kind}` has no form `{encoder.form}`. "
                f"Set encoder.form to {' or '.join(encoder.part.forms)}"
            )
        if encoder.part.imported and self.input.channels != 3:
            yield f"encoder.kind `{encoder.kind}` reads colour. Set input.channels to 3"

    def _conflicts(self) -> Iterator[str]:
        if self.input.one_polarity and not self.input.standardise:
            yield "input.one_polarity needs input.standardise. Change one of them"
        if self.decoder.previous == "none" and self.gate != "none":
            yield "decoder.previous `none` leaves nothing to gate. Set gate to none"
        if self.rectifier.kind != "none" and self.input.any_width:
            yield "a rectifier gives a fixed size. Set input.fit to stretch or pad"

"""The decoders, by `model.alignment.kind`, and what each supports.

A decoder is a subclass of `base.Decoder` in a file of its own, and a line in `DECODERS`. It is
named there, not imported, so that settings can be checked without PyTorch.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Option:
    """A key under `model` that only some decoders support."""

    off: object
    lack: str
    """Why the others cannot have it."""


OPTIONS = {
    "alignment.blend": Option(False, "has no attention weights to blend"),
    "decoder.context_lstm": Option(False, "has no sequence of contexts before it decodes"),
    "decoder.blocks": Option(1, "has no blocks"),
    "decoder.auxiliary": Option(False, "has no blocks"),
    "gate": Option("none", "has no context before it reads the previous character"),
}


@dataclass(frozen=True)
class DecoderKind:
    name: str
    """`file:Class`, in this package."""
    options: tuple[str, ...] = ()
    """The keys of `OPTIONS` that it supports."""
    counts: bool = False
    """It reads the CTC head's marks, so it needs that head, and has one direction and no limit."""
    has_heads: bool = False
    """It divides `decoder.hidden` among `decoder.heads`."""

    @property
    def builder(self) -> str:
        return f"{__name__}.{self.name}"


_DAN = ("gate", "decoder.context_lstm")
_BLOCKS = ("decoder.blocks", "decoder.auxiliary")

DECODERS = {
    "cam": DecoderKind("cam:CamDecoder", _DAN),
    "counting": DecoderKind("counting:CountingDecoder", _DAN, counts=True),
    "ctc": DecoderKind("ctc:CtcDecoder", counts=True),
    "bahdanau": DecoderKind("bahdanau:BahdanauDecoder", ("gate", "alignment.blend")),
    "luong": DecoderKind("luong:LuongDecoder", ("alignment.blend",)),
    "transformer": DecoderKind("transformer:TransformerDecoder", _BLOCKS, has_heads=True),
}

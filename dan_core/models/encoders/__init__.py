"""The encoders, by `model.encoder.kind`, and what each supports.

An encoder is a file with a function `levels` (see `base`), and a line in `ENCODERS`. It is named
there, not imported, so that settings can be checked without PyTorch.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class EncoderKind:
    file: str
    forms: dict[str, int]
    """Each `encoder.form` that it supports, with the input pixels for a column of features."""
    imagenet: bool = False
    """`train.encoder_weights` loads into its first level."""
    imported: bool = False
    """Its `levels` also takes the imported graph of the pretrained recogniser in `train.base`."""

    @property
    def builder(self) -> str:
        return f"{__name__}.{self.file}:levels"


_RESNET = EncoderKind("resnet", {"1d": 32, "2d": 32}, imagenet=True)

ENCODERS = {
    "compact": EncoderKind("compact", {"1d": 4, "2d": 4}),
    "dan": EncoderKind("dan", {"1d": 4, "2d": 4, "handwriting": 16}),
    "imported": EncoderKind("imported", {"1d": 8}, imported=True),
    "resnet18": _RESNET,
    "resnet34": _RESNET,
    "resnet50": _RESNET,
    "resnet152": _RESNET,
}

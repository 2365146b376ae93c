"""The `priors` section of params.yaml."""

from typing import Literal

from pydantic import Field

from dan_core.settings import Settings
from dan_core.text.protocols import Case, ProtocolName


class PriorsSettings(Settings):
    supervision: Literal["root", "frequency", "weak"] = "root"
    language: Literal["english", "labels"] = "english"
    words: str | None = None
    roots: str | None = None
    corrections: str | None = None
    shared_images: Literal["drop", "keep"] = "drop"
    base_characters: Literal["all", "scripts"] = "all"
    ngrams: int = Field(0, ge=0, le=10)
    text: str | None = None
    counts: Literal["private", "full"] = "private"


class PriorsJob(Settings):
    settings: PriorsSettings
    text: ProtocolName
    length_limit: int | None
    max_rejected: float
    train: list[str]
    val: list[str]
    test: list[str]
    strip: dict[str, str] = {}
    """Characters to remove from a set's training labels."""
    needs_space: bool
    base: str | None
    """A model to fine-tune, whose characters must keep their tokens."""
    case: Case = "any"
    folds: int = 0

"""The `data` section of params.yaml."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, StringConstraints

from dan_core.settings import Settings
from stages.common.records.shards import Split

NAME_PATTERN = r"^\w[\w-]*$"
SetName = Annotated[str, StringConstraints(pattern=NAME_PATTERN, max_length=80)]


class ReadOptions(Settings):
    """Overrides for what is otherwise detected."""

    format: str | None = None
    encoding: str | None = None
    delimiter: Annotated[str, StringConstraints(min_length=1, max_length=1)] | None = None
    image_column: str | int | None = None
    text_column: str | int | None = None
    images: str | None = None
    """The folder that image names are relative to."""
    splits: Literal["aachen", "official"] = "aachen"
    """Which of IAM's splits to use."""


class SetSettings(ReadOptions):
    dataset: str | None = None
    """A name in the catalogue. Without this and `path`, the set's own name is looked up."""
    path: str | None = None
    strip: str = ""
    """Characters to remove from training labels. Validation and test labels are never changed."""
    watch: str | None = None
    """A folder of images whose changes should convert the set again, beside changes to `path`."""


class DataSettings(Settings):
    mirror: str | None = None
    sets: dict[SetName, SetSettings]
    train: dict[SetName, PositiveFloat] = Field(min_length=1)
    val: list[SetName] = []
    test: list[SetName]
    holdout: float = Field(0.05, ge=0, le=0.5)
    max_rejected: float = Field(0.1, ge=0, le=1)


class ConvertJob(Settings):
    name: str
    options: ReadOptions
    roles: list[Split]
    """What the set is used for. Samples with no split of their own go to the first."""
    dataset: str | None = None
    """Its name in the catalogue, which fixes its splits and its subset."""
    holdout: float = 0.0
    seed: int = 0
    max_rejected: float = 1.0

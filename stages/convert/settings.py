"""The `data` section of params.yaml."""

import re
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, StringConstraints, field_validator

from dan_core.settings import Settings, later
from stages.common.layout import Split

NAME_PATTERN = r"^\w[\w-]*$"
SetName = Annotated[str, StringConstraints(pattern=NAME_PATTERN, max_length=80)]


class ReadOptions(Settings):
    """Overrides for what is otherwise detected."""

    format: str | None = None
    """A name from the table of formats."""
    encoding: str | None = None
    """The label files' code page, such as cp1251."""
    delimiter: Annotated[str, StringConstraints(min_length=1, max_length=1)] | None = None
    """The character between a table's columns."""
    image_column: str | int | None = None
    """The name or number of the image column."""
    text_column: str | int | None = None
    """The name or number of the label column."""
    images: str | None = None
    """The folder that image names are relative to."""
    splits: Literal["aachen", "official"] = "aachen"
    """Which of IAM's splits to use."""
    name_pattern: str | None = later(None)
    """A regular expression whose first group is the label in each image's name."""
    trust_labels: bool = later(False)
    """Take labels that look like coordinates or markup, that repeat, or that nobody confirmed."""
    own_splits: bool = later(True)
    """False puts the source's parts together. A validation part is then held out anew."""

    @field_validator("name_pattern")
    @classmethod
    def _has_a_group(cls, pattern: str | None) -> str | None:
        try:
            if pattern is not None and not re.compile(pattern).groups:
                raise ValueError("put the label's part in brackets, as in '^(.+)_'")
        except (re.error, OverflowError) as error:
            raise ValueError(f"not a regular expression ({error}). Correct it") from None
        return pattern


class SetSettings(ReadOptions):
    dataset: str | None = None
    """A name in the catalogue. Without this and `path`, the set's own name is looked up."""
    path: str | None = None
    """A folder, an archive or a label file."""
    strip: str = ""
    """Characters to remove from training labels. Validation and test labels are never changed."""
    watch: str | None = None
    """A folder of images whose changes should convert the set again, beside changes to `path`."""


class DataSettings(Settings):
    mirror: str | None = None
    sets: dict[SetName, SetSettings]
    train: dict[SetName, PositiveFloat]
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

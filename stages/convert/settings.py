"""The `data` section of params.yaml, and the job of the `convert` stage."""

from typing import Annotated

from pydantic import Field, PositiveFloat, StringConstraints

from dan_core.datasets.options import ReadOptions
from dan_core.datasets.splits import Split
from dan_core.settings import Settings

NAME_PATTERN = r"^\w[\w-]*$"
SetName = Annotated[str, StringConstraints(pattern=NAME_PATTERN, max_length=80)]


class SetSettings(ReadOptions):
    dataset: str | None = None
    """A name in the catalogue. Without this and `path`, the set's own name is looked up."""
    path: str | None = None
    """A folder, an archive or a label file."""
    strip: str = ""
    """Characters to remove from training labels. Validation and test labels are never changed."""
    watch: str | None = None
    """A folder of images whose changes should convert the set again, beside changes to `path`."""
    typed: bool = False
    """With `fields`: it has no table, only the answers that are given in `dan-pipeline review`."""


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
    fields: list[str] = []
    """With these, the images are whole photographs."""
    unlabelled: list[str] = []
    """Photographs that join the set once they have typed answers."""
    typed: bool = False

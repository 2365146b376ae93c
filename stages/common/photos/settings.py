"""The `fields` section of params.yaml."""

from typing import Annotated

from pydantic import Field, StringConstraints, field_validator

from dan_core.settings import Settings


class FieldsSettings(Settings):
    names: list[Annotated[str, StringConstraints(min_length=1)]] = Field(min_length=1)
    """The columns or classes that hold the answers."""
    detector: str = "ppocr"
    reader: str = "ppocr"
    """The general recogniser that reads every line first."""
    size: int = Field(1000, ge=64, le=2000)
    """The search sees a photograph with as many pixels as a square of this side."""
    rtl: bool = False

    @field_validator("names")
    @classmethod
    def _differ(cls, names: list[str]) -> list[str]:
        if len(set(names)) < len(names):
            raise ValueError("a field is named twice. Remove one")
        return names


class PhotoSets(Settings):
    """The sets that the choosers learn from, and those whose photographs they must not see."""

    train: list[str] = []
    val: list[str] = []
    test: list[str] = []

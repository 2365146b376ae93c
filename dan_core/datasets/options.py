"""The options for reading a dataset."""

import re
from typing import Annotated, Literal

from pydantic import StringConstraints, field_validator

from dan_core.settings import Settings


class ReadOptions(Settings):
    """Overrides for what is otherwise detected."""

    format: str | None = None
    """A name from the table of formats."""
    encoding: str | None = None
    """The label files' encoding if not UTF-8, such as cp1252."""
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
    name_pattern: str | None = None
    """A regular expression whose first group is the label in each image's name."""
    trust_labels: bool = False
    """Take labels that look like coordinates or markup, that repeat, or that nobody confirmed."""
    own_splits: bool = True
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

"""What a person typed for one image, as it was read from a file."""

from dataclasses import dataclass, field

from dan_core.images.decoding import Pixels
from dan_core.io import files


def checksum(*values: object) -> str:
    return files.value_hash(values)[:8]


@dataclass(frozen=True)
class ReviewRow:
    """A row of a workbook, or a task of Label Studio."""

    location: str
    """Its file and row number, for messages."""
    set: str
    id: str
    hash: str | None
    """Without one, the image is matched by its preview or its id."""
    key: str
    """Identifies the row, wherever it is moved or copied to and whatever is typed into it."""
    text: str | None = None
    unreadable: bool = False
    prefilled: str = ""
    """The label or reading that was to be corrected."""
    previews: list[Pixels] = field(default_factory=list)
    """The pictures at this row. Sorting or deleting rows can leave it several, or another's."""

    @property
    def is_empty(self) -> bool:
        return self.text is None and not self.unreadable

    @property
    def label_checksum(self) -> str:
        return checksum(self.text, self.unreadable)

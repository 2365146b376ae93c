"""What every reader yields."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dan_core.pages.geometry import Region
from stages.common.records.shards import Rejection, Split


@dataclass(slots=True)
class Sample:
    """A label and where its image is. Images are only opened later, in parallel."""

    id: str
    text: str
    image: str | bytes
    """A path, or the encoded image."""
    file: Path
    """Where the label came from."""
    line: int | None = None
    split: Split | None = None
    """Set where the source itself says which part the sample belongs to."""
    group: str | None = None
    """The page, scene or writer. A hold-out keeps a group on one side."""
    box: tuple[float, float, float, float] | None = None
    """Left, top, right and bottom, where the image is a whole scene."""
    region: Region | None = None
    """The line's outline, where the image is a whole page."""
    lexicons: dict[str, list[str]] | None = None


Samples = Iterator[Sample | Rejection]


def reject(reason: str, file: Path, line: int | None = None, detail: str = "") -> Rejection:
    return Rejection(reason=reason, file=str(file), line=line, detail=detail[:200])

"""What every reader yields."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.splits import Split
from dan_core.images import scans
from dan_core.images.geometry import Region
from dan_core.images.shapes import Shape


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
    shape: Shape | None = None
    """What a person drew around the text, where the image is a whole scene."""
    page: int | None = None
    """From 0, where the image has several."""

    @property
    def is_cut(self) -> bool:
        return bool(self.box or self.region or self.shape)

    def rejected(self, reason: str, detail: str = "") -> Rejection:
        file = str(self.file).encode(errors="replace").decode()
        return Rejection(reason=reason, file=file, line=self.line, id=self.id, detail=detail)


class LeftOut(Rejection):
    """What the source itself says is not to be used. It is counted, and is no fault."""


Samples = Iterator[Sample | Rejection]


def size_of(image: str | bytes) -> scans.Size | None:
    """Of a sample's image, which may be packed. None if it cannot be opened."""
    return scans.size_of(packs.openable(image))


def reject(reason: str, file: Path, line: int | None = None, detail: str = "") -> Rejection:
    detail = detail[:200].encode(errors="replace").decode()
    return Rejection(reason=reason, file=str(file), line=line, detail=detail)


def leave_out(reason: str, file: Path, line: int | None = None) -> LeftOut:
    return LeftOut(reason=reason, file=str(file), line=line)

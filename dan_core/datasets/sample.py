"""`Sample`, which every format's reader yields."""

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
    """The label file."""
    line: int | None = None
    split: Split | None = None
    """Set only if the source itself assigns a split."""
    group: str | None = None
    """The page, scene or writer. A hold-out keeps a group in one split."""
    box: tuple[float, float, float, float] | None = None
    """Left, top, right and bottom, where the image is a whole scene."""
    region: Region | None = None
    """The line's outline, where the image is a whole page."""
    lexicons: dict[str, list[str]] | None = None
    shape: Shape | None = None
    """The annotated rectangle or polygon, where the image is a whole scene."""
    page: int | None = None
    """The page's index, in a TIFF of several."""
    category: str | None = None
    """The class that an annotation tool gave its box."""

    @property
    def needs_crop(self) -> bool:
        return bool(self.box or self.region or self.shape)

    def rejected(self, reason: str, detail: str = "") -> Rejection:
        file = str(self.file).encode(errors="replace").decode()
        return Rejection(reason=reason, file=file, line=self.line, id=self.id, detail=detail)


class LeftOut(Rejection):
    """A region that the source marks as not to be used. It is counted, but is not an error."""


Samples = Iterator[Sample | Rejection]


def size_of(image: str | bytes) -> scans.Size | None:
    """The size of a sample's image, which may be packed. None if it cannot be opened."""
    return scans.size_of(packs.openable(image))


def reject(reason: str, file: Path, line: int | None = None, detail: str = "") -> Rejection:
    detail = detail[:200].encode(errors="replace").decode()
    return Rejection(reason=reason, file=str(file), line=line, detail=detail)


def leave_out(reason: str, file: Path, line: int | None = None) -> LeftOut:
    return LeftOut(reason=reason, file=str(file), line=line)

"""The files that are given to `read --find` or to a model with fields, and their pages."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dan_core.datasets.files import image_listing
from dan_core.errors import UserError
from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels, has_image_suffix
from dan_core.io import files

DRAWN = ".found.png"


@dataclass(frozen=True)
class InputFile:
    path: Path
    stem: str
    """The name of its outputs."""


@dataclass(frozen=True)
class InputPage:
    file: InputFile
    number: int
    """From 1."""
    count: int
    decode: Callable[[], Pixels]
    """It raises `ImageError` if the page or its file cannot be read."""
    key: str = ""
    """It follows from the file's content."""

    @property
    def name(self) -> str:
        return f"{self.file.path}#{self.number}" if self.count > 1 else str(self.file.path)

    @property
    def stem(self) -> str:
        return f"{self.file.stem}-{self.number:04d}" if self.count > 1 else self.file.stem


def expand(paths: Sequence[Path], written: Container[Path] = ()) -> list[InputFile]:
    """`written` holds the resolved paths of earlier outputs, which a folder must not give."""
    found = []
    for path in paths:
        if not path.exists():
            raise UserError(f"{path} does not exist. Give an image, a PDF or a folder.")
        if not path.is_dir():
            found.append(InputFile(path, path.stem))
            continue
        inside = image_listing.images_below(
            path, lambda n: has_image_suffix(n) or page_images.is_pdf(n)
        )
        inside = [p for p in inside if not p.name.endswith(DRAWN) and p.resolve() not in written]
        if not inside:
            raise UserError(f"{path} holds no images or PDFs. Give a folder that does.")
        found += [InputFile(p, str(p.relative_to(path).with_suffix(""))) for p in inside]
    return found


def require_distinct(found: Iterable[InputFile]) -> None:
    first: dict[str, Path] = {}
    for file in found:
        if (other := first.setdefault(file.stem.casefold(), file.path)) != file.path:
            raise UserError(f"{other} and {file.path} would write the same files. Rename one.")


def pages(found: Iterable[InputFile]) -> Iterator[InputPage]:
    for file in found:
        try:
            decoders = page_images.pages(data := decoding.read_bytes(file.path))
        except ImageError as error:
            yield InputPage(file, 1, 1, partial(_raise, error))
            continue
        key = files.bytes_hash(data)
        for number, decode in enumerate(decoders, start=1):
            yield InputPage(file, number, len(decoders), decode, f"{key}#{number}")


def count_pages(found: Sequence[InputFile]) -> int:
    longer = [file for file in found if file.path.suffix.lower() in (".pdf", ".tif", ".tiff")]
    return len(found) - len(longer) + sum(1 for _ in pages(longer))


def _raise(error: ImageError) -> Pixels:
    raise error

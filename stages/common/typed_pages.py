"""Finding the images that have typed labels among the unlabelled files, by their pixels."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels
from stages.common import hashing
from stages.common.image_files import ImageFile
from stages.common.records.label_store import TypedLabel


@dataclass(frozen=True)
class FilePage:
    """An image, or a page of a longer file."""

    id: str
    pixels: Pixels
    hash: str
    file: bytes | None
    """The file's content, if that is this image alone."""

    def encoded(self) -> bytes:
        return self.file or decoding.encode_png(self.pixels)


def pages_of(source: ImageFile) -> Iterator[FilePage]:
    data = decoding.read_bytes(str(source.image))
    pages = page_images.pages(data) if source.find else [lambda: decoding.load(data)]
    is_image = len(pages) == 1 and not page_images.is_pdf(source.id)
    for number, decode in enumerate(pages, start=1):
        name, pixels = f"{source.id}#{number}" if len(pages) > 1 else source.id, decode()
        yield FilePage(name, pixels, hashing.pixel_hash(pixels), data if is_image else None)


def file_names(entries: Iterable[TypedLabel]) -> set[str]:
    """What these labels' files may have been called when they were last seen."""
    return {name for entry in entries for name in (entry.name, entry.name.rpartition("#")[0])}


def find(
    sources: Sequence[ImageFile], entries: Sequence[TypedLabel]
) -> Iterator[tuple[ImageFile, FilePage]]:
    """Files with the labels' names are tried first, so the others seldom need decoding."""
    names = file_names(entries)
    missing = {str(entry.hash).partition("@")[0] for entry in entries}
    for source in sorted(sources, key=lambda source: source.id not in names):
        if not missing:
            return
        with suppress(ImageError):  # `label` lists the files that cannot be read.
            for page in (page for page in pages_of(source) if page.hash in missing):
                missing.remove(page.hash)
                yield source, page

"""Listing the unlabelled image files."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dan_core.datasets.files import archives, image_listing
from dan_core.errors import UserError
from dan_core.images import page_images
from dan_core.images.decoding import has_image_suffix
from dan_core.io import files


@dataclass(frozen=True)
class ImageFile:
    id: str
    image: str | bytes
    """Its path, or its content."""
    key: str
    """Its key in the reading cache: the file's hash, and `find`."""
    find: bool = False
    """Whether it holds whole pages, whose lines must be detected."""


@contextmanager
def list_files(paths: Sequence[Path], find: bool, scratch: Path) -> Iterator[list[ImageFile]]:
    """The images in folders, archives or single files. With `find`, PDFs too."""

    def unpack(archive: Path, number: int) -> Path:
        archives.unpack(archive, folder := scratch / str(number))
        return folder

    files.remove(scratch)  # A killed run may have left files there.
    try:
        found = named_paths(paths, find, unpack)
        yield [ImageFile(name, str(p.absolute()), _key(p, find), find) for name, p in found]
    finally:
        files.remove(scratch)


def named_paths(
    paths: Sequence[Path], find: bool, unpack: Callable[[Path, int], Path]
) -> Iterator[tuple[str, Path]]:
    """Each image with its id. `unpack` takes an archive and its index, and gives a folder."""

    def wanted(name: str) -> bool:
        return has_image_suffix(name) or (find and page_images.is_pdf(name))

    names: Counter[str] = Counter()
    for number, path in enumerate(paths):
        if not path.exists():
            raise UserError(f"{path} does not exist. Give a folder or an archive of images.")
        root = unpack(path, number) if archives.is_archive(path) else path
        found = (
            image_listing.images_below(root, wanted)
            if root.is_dir()
            else [root] * wanted(root.name)
        )
        if not found:
            raise UserError(
                f"{path} holds no images. Give a folder or an archive of them. "
                "PDFs need --find, which is label.find in params.yaml."
            )
        names[name := _id(path, path.parent)] += 1
        prefix = f"{name}:{names[name]}/" if number else ""
        top = root if root.is_dir() else root.parent
        yield from ((prefix + _id(file, top), file) for file in found)


def _id(file: Path, root: Path) -> str:
    return os.fsencode(file.relative_to(root).as_posix()).decode(errors="backslashreplace")


def _key(file: Path, find: bool) -> str:
    try:
        return f"{files.file_hash(file)} {find}"
    except OSError as error:  # It will be reported when the teacher reads it.
        return str(error.strerror)

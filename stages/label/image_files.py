"""Listing the image files that the teacher is to read."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from dan_core.datasets.files import archives, folders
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
    sources: list[ImageFile] = []
    names: Counter[str] = Counter()
    files.remove(scratch)  # A killed run may have left files there.
    try:
        for number, path in enumerate(paths):
            name = _id(path, path.parent)
            names[name] += 1
            prefix = f"{name}:{names[name]}/" if number else ""
            inside = _files_in(path, find, scratch / str(number))
            sources += [replace(source, id=prefix + source.id) for source in inside]
        yield sources
    finally:
        files.remove(scratch)


def _files_in(path: Path, find: bool, scratch: Path) -> list[ImageFile]:
    def wanted(name: str) -> bool:
        return has_image_suffix(name) or (find and page_images.is_pdf(name))

    if not path.exists():
        raise UserError(f"{path} does not exist. Give a folder or an archive of images.")
    root = path
    if archives.is_archive(path):
        root = scratch
        archives.unpack(path, root)
    paths = folders.files_below(root, wanted) if root.is_dir() else [root] * wanted(root.name)
    if not paths:
        raise UserError(
            f"{path} holds no images. Give a folder or an archive of them. "
            "PDFs need --find, which is label.find in params.yaml."
        )
    top = root if root.is_dir() else root.parent
    return [ImageFile(_id(p, top), str(p.absolute()), _key(p, find), find) for p in paths]


def _id(file: Path, root: Path) -> str:
    return os.fsencode(file.relative_to(root).as_posix()).decode(errors="backslashreplace")


def _key(file: Path, find: bool) -> str:
    try:
        return f"{files.file_hash(file)} {find}"
    except OSError as error:  # It will be reported when the teacher reads it.
        return str(error.strerror)

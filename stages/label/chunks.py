"""The images that the teacher is to read."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from dan_core.datasets.files import archives, folders
from dan_core.datasets.files.image_names import has_image_suffix
from dan_core.errors import UserError
from dan_core.finding import documents
from dan_core.io import files


@dataclass(frozen=True)
class Source:
    id: str
    image: str | bytes | int
    """Its path, its content, or its length in the chunk's parcel."""
    key: str
    """The hash of its file. Equal keys have equal readings."""
    find: bool = False
    """It holds whole pages."""


@dataclass(frozen=True)
class Chunk:
    sources: list[Source]
    parcel: str | None = None
    """Where a cluster's workers get the images, one after another."""


@contextmanager
def listed(paths: Sequence[Path], find: bool, scratch: Path) -> Iterator[list[Source]]:
    """The images in folders, archives or single files. With `find`, PDFs too."""
    found: list[Source] = []
    names: Counter[str] = Counter()
    files.remove(scratch)  # What a killed run left.
    try:
        for number, path in enumerate(paths):
            name = _id(path, path.parent)
            names[name] += 1
            prefix = f"{name}:{names[name]}/" if number else ""
            inside = _sources(path, find, scratch / str(number))
            found += [replace(source, id=prefix + source.id) for source in inside]
        yield found
    finally:
        files.remove(scratch)


def _sources(path: Path, find: bool, scratch: Path) -> list[Source]:
    def wanted(name: str) -> bool:
        return has_image_suffix(name) or (find and documents.is_pdf(name))

    if not path.exists():
        raise UserError(f"{path} does not exist. Give a folder or an archive of images.")
    is_archive = archives.is_archive(path)
    root = scratch if is_archive else path
    if is_archive:
        archives.unpack(path, root)
    found = folders.files_below(root, wanted) if root.is_dir() else [root] * wanted(root.name)
    if not found:
        raise UserError(
            f"{path} holds no images. Give a folder or an archive of them. "
            "PDFs need --find, which is label.find in params.yaml."
        )
    top = root if root.is_dir() else root.parent
    return [Source(_id(file, top), str(file.absolute()), _key(file, find), find) for file in found]


def _id(file: Path, root: Path) -> str:
    return os.fsencode(file.relative_to(root).as_posix()).decode(errors="backslashreplace")


def _key(file: Path, find: bool) -> str:
    try:
        return f"{files.file_hash(file)} {find}"
    except OSError as error:  # The reader will say so.
        return str(error.strerror)

"""The images that the teacher is to read, in chunks. Each is named by all that its readings
depend on, so a chunk that was read once is never read again.
"""

import os
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from dan_core.errors import UserError
from dan_core.finding import documents
from dan_core.io import files
from stages.common.sources import archives, folders
from stages.common.sources.image_names import has_image_suffix

_EDITION = 1
"""Raised by a release that reads chunks differently."""


@dataclass(frozen=True)
class Source:
    id: str
    image: str | bytes | int
    """Its path, its content, or its length in the chunk's parcel."""
    stamp: str
    """Changes with the content."""


@dataclass(frozen=True)
class Chunk:
    key: str
    sources: list[Source]
    find: bool
    parcel: str | None = None
    """Where a cluster's workers get the images, one after another."""


@contextmanager
def listed(paths: Sequence[Path], find: bool, scratch: Path) -> Iterator[list[Source]]:
    """The images in folders, archives or single files. With `find`, PDFs too.

    Corrections name images by their ids, so a path that is added changes no earlier one's.
    """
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
    root, stamp = (scratch, files.file_hash(path)) if is_archive else (path, None)
    if is_archive:
        archives.unpack(path, root)
    found = folders.files_below(root, wanted) if root.is_dir() else [root] * wanted(root.name)
    if not found:
        raise UserError(
            f"{path} holds no images. Give a folder or an archive of them. "
            "PDFs need --find, which is label.find in params.yaml."
        )
    top = root if root.is_dir() else root.parent
    return [Source(_id(file, top), str(file.absolute()), stamp or _stamp(file)) for file in found]


def split(sources: Sequence[Source], size: int, reader: str, find: bool) -> Iterator[Chunk]:
    """About `size` in each. Names decide where a chunk ends, so a new file changes only one."""
    taken: list[Source] = []
    for source in sources:
        taken.append(source)
        ends = zlib.crc32(source.id.encode()) % size == 0 or len(taken) == 2 * size
        if ends or source is sources[-1]:
            key = files.value_hash([_EDITION, reader, find, [(s.id, s.stamp) for s in taken]])
            yield Chunk(key[:32], taken, find)
            taken = []


def _id(file: Path, root: Path) -> str:
    return os.fsencode(file.relative_to(root).as_posix()).decode(errors="backslashreplace")


def _stamp(file: Path) -> str:
    status = file.stat() if file.exists() else file.lstat()
    return f"{status.st_size} {status.st_mtime_ns}"

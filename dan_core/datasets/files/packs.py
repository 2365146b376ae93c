"""The images of a large archive, kept in one file in place of millions.

A packed image keeps the path that unpacking would give it, and its folder exists. Code that may
meet one must ask this module, not the file system.
"""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from dan_core.images.decoding import has_image_suffix

LOOSE_IMAGES = 10_000
"""The first images are unpacked as usual: they cost little, and any program can open them."""

_INDEX = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
CREATE TABLE images (folder, name, start, size, PRIMARY KEY (folder, name)) WITHOUT ROWID;
"""
_OPEN: list["Pack"] = []


class Extent(NamedTuple):
    """Where a packed image is. Any process on this machine can read it."""

    file: str
    start: int
    size: int

    def read(self) -> bytes:
        with open(self.file, "rb", buffering=0) as file:
            return os.pread(file.fileno(), self.size, self.start)


class Pack:
    """The index is in SQLite on disk, so memory grows only with the number of folders."""

    def __init__(self, content: IO[bytes], index: sqlite3.Connection) -> None:
        self._content = content
        self._index = index
        self._loose: set[str] = set()
        self._folders: dict[object, int] = {}
        """Each folder's number, by its path and also by its inode, which other spellings share."""

    def accepts(self, path: str) -> bool:
        """Whether an archive's next file is to be packed. If not, the caller unpacks it."""
        if not has_image_suffix(path):
            return False
        if len(self._loose) < LOOSE_IMAGES:
            self._loose.add(path)
        return path not in self._loose

    def add(self, path: str, content: IO[bytes]) -> None:
        """The folder must exist. As on a disk, a later file of the same name replaces this one."""
        folder, _, name = path.rpartition("/")
        if folder not in self._folders:
            number = self._folders.setdefault(_inode(folder), len(self._folders))
            self._folders[folder] = number
        start = self._content.tell()
        shutil.copyfileobj(content, self._content)
        self._content.flush()
        row = self._folders[folder], os.fsencode(name), start, self._content.tell() - start
        self._index.execute("INSERT OR REPLACE INTO images VALUES (?, ?, ?, ?)", row)

    def find(self, path: str) -> Extent | None:
        folder, _, name = path.rpartition("/")
        if (number := self._number(folder)) is None:
            return None
        try:
            key = number, os.fsencode(name)
        except UnicodeError:
            return None
        query = "SELECT start, size FROM images WHERE folder = ? AND name = ?"
        row = self._index.execute(query, key).fetchone()
        return row and Extent(self._content.name, *row)

    def names(self, folder: str) -> Iterator[str]:
        if (number := self._number(folder)) is not None:
            rows = self._index.execute("SELECT name FROM images WHERE folder = ?", [number])
            yield from (os.fsdecode(name) for (name,) in rows)

    def _number(self, folder: str) -> int | None:
        if folder in self._folders or not self._folders:
            return self._folders.get(folder)
        try:
            return self._folders.get(_inode(folder))
        except (OSError, ValueError):
            return None


def _inode(folder: str) -> tuple[int, int]:
    status = os.stat(folder)
    return status.st_dev, status.st_ino


@contextmanager
def opened(folder: Path) -> Iterator[Pack]:
    """A new pack in a scratch folder. Inside this block, the functions below know its images."""
    try:
        with (
            (folder.absolute() / "images").open("wb") as content,
            closing(sqlite3.connect(folder / "index")) as index,
        ):
            index.executescript(_INDEX)
            _OPEN.append(pack := Pack(content, index))
            try:
                yield pack
            finally:
                _OPEN.remove(pack)
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot index an archive in {folder} ({error})") from None


def find(path: str) -> Extent | None:
    for pack in _OPEN:
        if extent := pack.find(path):
            return extent
    return None


def is_file(path: str | bytes | Path) -> bool:
    return find(os.fsdecode(path)) is not None or os.path.isfile(path)


def names(folder: str | Path) -> Iterator[str]:
    """The packed images in a folder."""
    for pack in _OPEN:
        yield from pack.names(str(folder))


def openable(image: str | bytes) -> str | bytes:
    """A packed image's content. Any other path or content is returned as it is."""
    extent = find(image) if isinstance(image, str) else None
    return extent.read() if extent else image

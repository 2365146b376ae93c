"""Unpacking zip and tar archives. Nothing is written outside the folder, or past the limits."""

import io
import lzma
import os
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from dan_core.datasets.files.folders import is_clutter
from dan_core.datasets.files.packs import Pack
from dan_core.errors import UserError

MAX_RATIO = 200
"""How many times its own size an archive may expand to."""
MIN_LIMIT = 256 * 2**20
"""Bytes that any archive may expand to, since small ones of blank images compress very well."""
_ENTRY_COST = 512
_DAMAGE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)
_CLASH_ERRORS = (NotADirectoryError, FileExistsError, IsADirectoryError)
Entry = tuple[str, int, IO[bytes] | None]
"""A name, a stated size and the content. An entry with no content only counts towards the limit."""


def is_archive(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(262)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return not is_workbook(path)
    is_bzip2 = start[:3] + start[4:10] == b"BZh1AY&SY"
    return is_bzip2 or start.startswith((b"\x1f\x8b", b"\xfd7zXZ")) or start[257:] == b"ustar"


def is_workbook(path: Path) -> bool:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def check_workbook(archive: zipfile.ZipFile, path: Path) -> None:
    """A workbook is a zip of XML files, so both kinds of limit apply."""
    _check_size(sum(entry.file_size for entry in archive.infolist()), path)
    for entry in archive.infolist():
        with archive.open(entry) as content:
            if b"<!DOCTYPE" in content.read(65536).replace(b"\0", b""):
                raise UserError(f"{path} declares XML entities, which are refused. Save it again.")


def unpack(path: Path, folder: Path, pack: Pack | None = None) -> None:
    """Extract an archive into `folder`. Images that `pack` accepts go into it instead."""
    folder.mkdir(parents=True, exist_ok=True)
    expanded, limit = 0, _size_limit(path)
    made: set[str] = set()
    try:
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
        entries = _zip_entries(path) if is_zip else _tar_entries(path, folder, pack)
        for name, size, content in entries:
            expanded += size + _ENTRY_COST
            _check_size(expanded, path, limit)
            target = _target(name, path, folder)
            if content is not None and target is not None:
                _make_folder(target.rpartition("/")[0], made)
                with content:
                    _store(target, content, pack)
        if pack and (clash := next(filter(pack.find, made), None)):
            raise IsADirectoryError(f"{os.path.relpath(clash, folder)} is a file and a folder")
    except (*_DAMAGE_ERRORS, *_CLASH_ERRORS, RuntimeError) as error:
        raise UserError(
            f"{path} is damaged, cut short or encrypted ({str(error).splitlines()[0]}). "
            "Get it again, or unpack it yourself and give the folder."
        ) from None


def _make_folder(folder: str, made: set[str]) -> None:
    if folder not in made:
        os.makedirs(folder, exist_ok=True)
    while folder and folder not in made:
        made.add(folder)
        folder = folder.rpartition("/")[0]


def _store(target: str, content: IO[bytes], pack: Pack | None) -> None:
    if pack and pack.accepts(target):
        pack.add(target, content)
    else:
        with open(target, "wb") as output:
            shutil.copyfileobj(content, output)


def _target(name: str, archive: Path, folder: Path) -> str | None:
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".")]
    if name.startswith(("/", "\\")) or ".." in parts or name[1:3] in (":/", ":\\"):
        raise UserError(
            f"{archive} holds {name!r}, which would be written outside its folder. "
            "Pack it again with relative paths."
        )
    return "/".join([str(folder), *parts]) if parts and not any(map(is_clutter, parts)) else None


def _size_limit(path: Path) -> int:
    return max(MIN_LIMIT, MAX_RATIO * path.stat().st_size)


def _check_size(expanded: int, path: Path, limit: int | None = None) -> None:
    if expanded > (limit or _size_limit(path)):
        raise UserError(
            f"{path} expands to over {MAX_RATIO} times its size, which is refused. "
            "If you trust it, unpack it yourself and give the folder."
        )


def _zip_entries(path: Path) -> Iterator[Entry]:
    with zipfile.ZipFile(path) as archive:
        _check_size(sum(entry.file_size for entry in archive.infolist()), path)
        for entry in archive.infolist():
            name = entry.filename
            if not entry.flag_bits & 0x800:  # macOS writes UTF-8 names without saying so.
                with suppress(UnicodeError):
                    name = name.encode("cp437").decode()
            is_folder = name.endswith(("/", "\\"))
            yield name, entry.file_size, None if is_folder else archive.open(entry)


def _tar_entries(path: Path, folder: Path, pack: Pack | None) -> Iterator[Entry]:
    with tarfile.open(path, "r:*") as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # It would keep millions.
            if member.islnk():
                yield _hard_link(member, path, folder, pack)
            else:  # Symbolic links and devices are never made.
                content = archive.extractfile(member) if member.isfile() else None
                yield member.name, member.size, content


def _hard_link(member: tarfile.TarInfo, path: Path, folder: Path, pack: Pack | None) -> Entry:
    """A hard link becomes a copy of the earlier file that it names."""
    linked = _target(member.linkname, path, folder)
    if linked and pack and (extent := pack.find(linked)):
        return member.name, extent.size, io.BytesIO(extent.read())
    if linked and os.path.isfile(linked):
        same = linked == _target(member.name, path, folder)
        return member.name, os.path.getsize(linked), None if same else Path(linked).open("rb")
    return member.name, member.size, None

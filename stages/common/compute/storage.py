"""Files that every worker can reach, named by an absolute path or a pyarrow filesystem URI."""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from dan_core.io import files


def is_uri(location: str) -> bool:
    return "://" in location


def join(location: str, *names: str) -> str:
    """Append names to a location, keeping a URI's options at its end."""
    base, mark, options = location.partition("?") if is_uri(location) else (location, "", "")
    return "/".join([base.rstrip("/"), *names]) + mark + options


def resolve(location: str) -> tuple[fs.FileSystem, str]:
    if not is_uri(location):
        return fs.LocalFileSystem(), location
    base, mark, options = location.partition("?")
    scheme, _, rest = base.partition("://")
    top, _, below = rest.partition("/")
    filesystem, root = _filesystem(f"{scheme}://{top}/{mark}{options}", os.getpid())
    return filesystem, f"{root.rstrip('/')}/{below}"


@lru_cache
def _filesystem(uri: str, process: int) -> tuple[fs.FileSystem, str]:
    """One for each process, since a forked one must not share its parent's connections."""
    return fs.FileSystem.from_uri(uri)


def open_file(location: str) -> pa.NativeFile:
    filesystem, path = resolve(location)
    return filesystem.open_input_file(path)


def read(location: str) -> bytes:
    with open_file(location) as file:
        return bytes(file.read())


def write(location: str, data: bytes) -> None:
    """Write atomically: readers see all of the file or none of it."""
    filesystem, path = resolve(location)
    if isinstance(filesystem, fs.LocalFileSystem):
        files.write_bytes(Path(path), data)
    else:  # An object store shows an object only once it is complete.
        with filesystem.open_output_stream(path, compression=None) as stream:
            stream.write(data)


def exists(location: str) -> bool:
    filesystem, path = resolve(location)
    return bool(filesystem.get_file_info(path).type != fs.FileType.NotFound)


def names(folder: str) -> list[str]:
    filesystem, path = resolve(folder)
    entries = filesystem.get_file_info(fs.FileSelector(path, allow_not_found=True))
    return sorted(entry.base_name for entry in entries)


def delete(location: str) -> None:
    filesystem, path = resolve(location)
    with suppress(FileNotFoundError):
        if filesystem.get_file_info(path).type == fs.FileType.Directory:
            filesystem.delete_dir(path)
        else:
            filesystem.delete_file(path)

"""Detecting changes to a set's files, without reading millions of them."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.images.decoding import has_image_suffix
from dan_core.io import files
from stages.common import layout

MAX_WATCHED_FILES = 20_000
"""The largest folder that DVC watches. Each file costs it time and memory at every run."""
MAX_STAT_FILES = 250_000
"""The largest folder whose images' sizes and modification times are checked."""

_WORKSPACE_FILES = {".dvc", ".git", layout.PARAMS.name, *folders.WORKSPACE_OUTPUTS}
"""A set's folder may hold a workspace, in which these change with each run."""


def is_large(path: Path) -> bool:
    return _has_more_files(path, MAX_WATCHED_FILES)


def _has_more_files(path: Path, count: int) -> bool:
    return next(islice(_files_below(path), count, None), None) is not None


def fingerprint(path: Path) -> str:
    """A hash of a file's content, or of the names, sizes and times of a folder's files.

    The images of a huge folder count by name alone: asking for their times would take minutes.
    """
    if path.is_file():
        return files.file_hash(path)
    digest, by_name = hashlib.sha256(), _has_more_files(path, MAX_STAT_FILES)
    for folder, subfolders, listed in os.walk(path):
        ignored = _ignored_names(folder)
        subfolders[:] = sorted(set(subfolders) - ignored)
        names = sorted(name for name in listed if name not in ignored)
        if by_name:
            digest.update(os.fsencode("\0".join([folder, *names, ""])))
            names = [name for name in names if not has_image_suffix(name)]
        for name in names:
            status = _status(file := os.path.join(folder, name))
            digest.update(os.fsencode(f"{file} {status.st_size} {status.st_mtime_ns}\n"))
    return digest.hexdigest()


def _files_below(folder: str | Path) -> Iterator[str]:
    """Unlike `os.walk`, it gives a folder's first files before it has listed them all."""
    ignored = _ignored_names(folder)
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in (entry for entry in entries if entry.name not in ignored):
            if entry.is_dir(follow_symlinks=False):
                yield from _files_below(entry.path)
            else:
                yield entry.name


def _ignored_names(folder: str | Path) -> set[str]:
    return _WORKSPACE_FILES if folders.is_workspace(Path(folder)) else set()


def _status(file: str) -> os.stat_result:
    try:
        return os.stat(file)
    except OSError:  # A link to nothing.
        return os.lstat(file)

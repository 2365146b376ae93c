"""Noticing changes to a set's files, without reading millions of them."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.datasets.files.image_names import has_image_suffix
from dan_core.io import files
from stages.common import layout

MOST_FILES = 20_000
"""In a folder that DVC watches. It takes time and memory for each at every run."""
MOST_TIMED = 250_000
"""In a folder whose images are watched by their sizes and times, and not by name alone."""

_WORKSPACE_FILES = {".dvc", ".git", layout.PARAMS.name, *folders.WORKSPACE_OUTPUTS}
"""A set's folder may hold a workspace, in which these change with each run."""


def is_large(path: Path) -> bool:
    return _has_more_files(path, MOST_FILES)


def _has_more_files(path: Path, count: int) -> bool:
    return next(islice(_files_below(path), count, None), None) is not None


def fingerprint(path: Path) -> str:
    """A file's content, or the names, sizes and times of a folder's files.

    The images of a huge folder count by name alone: asking for their times would take minutes.
    """
    if path.is_file():
        return files.file_hash(path)
    digest, by_name = hashlib.sha256(), _has_more_files(path, MOST_TIMED)
    for folder, inner, listed in os.walk(path):
        own = _own_files(folder)
        inner[:] = sorted(set(inner) - own)
        names = sorted(name for name in listed if name not in own)
        if by_name:
            digest.update(os.fsencode("\0".join([folder, *names, ""])))
            names = [name for name in names if not has_image_suffix(name)]
        for name in names:
            status = _status(file := os.path.join(folder, name))
            digest.update(os.fsencode(f"{file} {status.st_size} {status.st_mtime_ns}\n"))
    return digest.hexdigest()


def _files_below(folder: str | Path) -> Iterator[str]:
    """Unlike `os.walk`, it gives a folder's first files before it has listed them all."""
    own = _own_files(folder)
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in (entry for entry in entries if entry.name not in own):
            if entry.is_dir(follow_symlinks=False):
                yield from _files_below(entry.path)
            else:
                yield entry.name


def _own_files(folder: str | Path) -> set[str]:
    return _WORKSPACE_FILES if folders.is_workspace(Path(folder)) else set()


def _status(file: str) -> os.stat_result:
    try:
        return os.stat(file)
    except OSError:  # A link to nothing.
        return os.lstat(file)

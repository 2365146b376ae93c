"""Listing a user's folders."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

WORKSPACE_OUTPUTS = ("work", "out", "review", "mlflow.db", "mlruns", "dvc.lock")
"""A dataset's folder may hold a workspace. What its runs write is not data."""
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini", "__pycache__"}
_NUMBER = re.compile("([0-9]+)")


def is_clutter(name: str) -> bool:
    """Whether a system or an editor left this file or folder among the data."""
    return name.startswith((".", "~$")) or name.lower() in _CLUTTER


def is_workspace(folder: Path) -> bool:
    return (folder / "dvc.yaml").is_file() and (folder / "params.yaml").is_file()


def natural_key(name: str) -> list[str | int]:
    """A sort key that puts `2.png` before `10.png`."""
    return [int(part) if index % 2 else part for index, part in enumerate(_NUMBER.split(name))]


def walk(root: Path) -> Iterator[Path]:
    """The folders at and below `root`, in order, without clutter, workspaces or loops."""
    seen, pending = set(), [root]
    while pending:
        folder = pending.pop()
        if (real := folder.resolve()) in seen:
            continue
        seen.add(real)
        yield folder
        with os.scandir(folder) as entries:
            names = [e.name for e in entries if e.is_dir() and not is_clutter(e.name)]
        if is_workspace(folder):
            names = [name for name in names if name not in WORKSPACE_OUTPUTS]
        pending += [folder / name for name in sorted(names, key=natural_key, reverse=True)]


def names_in(folder: Path) -> Iterator[str]:
    with os.scandir(folder) as entries:
        yield from (e.name for e in entries if not is_clutter(e.name) and not e.is_dir())


def files_below(root: Path, wanted: Callable[[str], bool]) -> list[Path]:
    """The files below `root` whose names are `wanted`, in natural order."""
    return [
        folder / name
        for folder in walk(root)
        for name in sorted(filter(wanted, names_in(folder)), key=natural_key)
    ]

"""Correcting the absolute artifact paths in MLflow's SQLite file after a workspace has moved.

This writes to MLflow's private tables, because its API cannot change an artifact location.
"""

import re
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import unquote

from dan_core.datasets.files import folders
from dan_core.io import files
from stages.common import layout

SCHEME = "sqlite:///"
_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_LOCATION = re.compile(rf"(file://)?(/.*)/{layout.ARTIFACTS}/(\d+(?:/.*)?)", re.DOTALL)


def file_of(uri: str) -> Path | None:
    """The SQLite file that a tracking URI names, or None for a server or another database."""
    is_file = uri.startswith(SCHEME) and "?" not in uri
    return layout.home() / uri.removeprefix(SCHEME) if is_file else None


def relocate_artifacts(file: Path | None) -> None:
    """Point the file at this workspace's artifacts, copying missing ones from the old place."""
    if file is None or not file.is_file():
        return
    # MLflow explains a damaged file better, and a read-only one may still be usable as it is.
    with suppress(sqlite3.Error, PermissionError), closing(sqlite3.connect(file)) as db, db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        for table, column in (place for place in _PATH_COLUMNS if place[0] in tables):
            for (old,) in db.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                if new := _relocated(old or "", file, copy_files=table != "experiments"):
                    db.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new, old))


def _relocated(location: str, file: Path, copy_files: bool) -> str | None:
    """An artifact's new location, or None if it needs no change."""
    if not (match := _LOCATION.fullmatch(location)):
        return None
    old_root, inner = Path(unquote(match[2]) if match[1] else match[2]), layout.ARTIFACTS / match[3]
    if folders.is_workspace(file.parent):
        root = file.parent.resolve()
    elif old_root == Path.cwd() or (not old_root.exists() and (layout.home() / inner).exists()):
        root = layout.home()  # Other workspaces may share this file, and theirs must stay.
    else:
        return None
    if root == old_root:
        return None
    if copy_files and (old_root / inner).is_dir() and not (root / inner).exists():
        with files.atomic(root / inner) as copy:
            shutil.copytree(old_root / inner, copy)
    return str(root / inner)

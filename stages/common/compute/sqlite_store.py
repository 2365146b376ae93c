"""MLflow's SQLite file, which names its artifacts by absolute paths that a move makes wrong."""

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
_PATHS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_LOCATION = re.compile(rf"(file://)?(/.*)/{layout.ARTIFACTS}/(\d+(?:/.*)?)", re.DOTALL)


def file_of(uri: str) -> Path | None:
    """None for a server or another database."""
    is_file = uri.startswith(SCHEME) and "?" not in uri
    return layout.home() / uri.removeprefix(SCHEME) if is_file else None


def relocate_artifacts(file: Path | None) -> None:
    """Point it at the artifacts that came along. What stayed behind is copied, never changed."""
    if file is None or not file.is_file():
        return
    # MLflow explains a damaged file better, and a read-only one may still be usable as it is.
    with suppress(sqlite3.Error, PermissionError), closing(sqlite3.connect(file)) as db, db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
        for table, column in (place for place in _PATHS if place[0] in tables):
            for (old,) in db.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                if new := _follow(old or "", file, bring=table != "experiments"):
                    db.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new, old))


def _follow(location: str, file: Path, bring: bool) -> str | None:
    """Where an artifact belongs now, unless it is there already."""
    if not (match := _LOCATION.fullmatch(location)):
        return None
    left, inner = Path(unquote(match[2]) if match[1] else match[2]), layout.ARTIFACTS / match[3]
    if folders.is_workspace(file.parent):
        root = file.parent.resolve()
    elif left == Path.cwd() or (not left.exists() and (layout.home() / inner).exists()):
        root = layout.home()  # Other workspaces may share this file, and theirs must stay.
    else:
        return None
    if root == left:
        return None
    if bring and (left / inner).is_dir() and not (root / inner).exists():
        with files.atomic(root / inner) as copy:
            shutil.copytree(left / inner, copy)
    return str(root / inner)


def model_hash(file: Path, name: str, version: str) -> str | None:
    """Of a registered version. Asking MLflow would take seconds."""
    query = "SELECT value FROM model_version_tags WHERE name = ? AND version = ? AND key = ?"
    if file.is_file():
        with suppress(sqlite3.Error), closing(sqlite3.connect(file)) as db:
            for (value,) in db.execute(query, (name, version, "model_hash")):
                return str(value)
    return None

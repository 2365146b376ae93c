"""A SQLite index of the workspace's images and their readings. It is only a cache.

The reading process fills it, and the server queries it. Typed labels are never kept here.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from dan_core.images.geometry import Points
from dan_core.io import files
from stages.common import hashing, layout
from stages.common.records.label_store import Answers

Value = str | Answers
"""A crop's or a line's text, or a photograph's answers."""
Kind = Literal["crop", "line", "photo"]

_FILE = "index-1.db"
"""Raise its number when the tables change."""


@dataclass(frozen=True)
class Item:
    """Something that can be labelled."""

    hash: str
    """Its key in the store of typed labels, and its id in the page's API."""
    kind: Kind
    origin: Literal["unlabelled", "labelled", "suspect"]
    name: str
    file: str
    """Its file's key in the table `files`."""
    shard: str = ""
    """The path of the shard that holds it, unless it is unlabelled."""
    place: int = 0
    """Its page in that file or its row in that shard, from 0."""
    width: int = 0
    height: int = 0
    """Of the whole image."""
    content: str = ""
    """The hash of its own pixels, by which a model lists its training images."""
    draw: float = 0.0
    """A fixed random number."""
    model: str | None = None
    confidence: float = 0.0
    row: int = 0
    """A line's row on its page."""
    label: Value | None = None
    """What the user's label files say."""
    reading: Value | None = None
    polygons: list[Points] = field(default_factory=list)
    """A line's outline, or those of a photograph's answers."""
    doubts: list[list[int]] = field(default_factory=list)
    """For each doubtful character: its index in the reading, and its left and right edges."""
    lines: list[tuple[str, Points]] = field(default_factory=list)
    """All the text of a photograph."""


_COLUMNS = [column.name for column in fields(Item)]
_JSON = ("label", "reading", "polygons", "doubts", "lines")
_TABLES = f"""
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS files (origin, draw, name PRIMARY KEY, path, signature, model, problem);
CREATE TABLE IF NOT EXISTS items ({", ".join(_COLUMNS)});
CREATE TABLE IF NOT EXISTS models (key PRIMARY KEY, labels);
CREATE TABLE IF NOT EXISTS checks (model, hash, reading, PRIMARY KEY (model, hash));
CREATE TABLE IF NOT EXISTS notes (key PRIMARY KEY, value);
CREATE INDEX IF NOT EXISTS files_by_model ON files (origin, model, draw);
CREATE INDEX IF NOT EXISTS by_hash ON items (hash, origin);
CREATE INDEX IF NOT EXISTS by_file ON items (file);
CREATE INDEX IF NOT EXISTS by_draw ON items (origin, draw, model);
CREATE INDEX IF NOT EXISTS by_confidence ON items (origin, confidence, model);
"""
FILE_ORDER = "(SELECT rowid FROM files WHERE name = file), rowid"
OPEN = """origin = 'unlabelled' AND hash NOT IN (SELECT value FROM json_each(:closed))
AND NOT EXISTS (SELECT 1 FROM items o WHERE o.hash = items.hash AND o.origin = 'labelled')"""
"""The items that still need a label. `closed` lists the hashes of those that have a typed one."""


def create() -> None:
    try:
        with connect() as database:
            database.executescript(_TABLES)
    except sqlite3.DatabaseError as error:
        raise OSError(f"cannot use the cache {layout.REVIEW_CACHE} ({error}). Delete it") from None


@contextmanager
def connect() -> Iterator[sqlite3.Connection]:
    """One transaction."""
    with closing(sqlite3.connect(layout.REVIEW_CACHE / _FILE, timeout=60)) as database, database:
        database.execute("PRAGMA synchronous = NORMAL")
        yield database


def query(sql: str, **values: Any) -> list[Any]:
    with connect() as database:
        return database.execute(sql, _parameters(values)).fetchall()


def items(condition: str, **values: Any) -> list[Item]:
    return list(stream(condition, **values))


def stream(condition: str, **values: Any) -> Iterator[Item]:
    with connect() as database:
        for row in database.execute(f"SELECT * FROM items WHERE {condition}", _parameters(values)):
            own = dict(zip(_COLUMNS, row, strict=True))
            yield Item(**own | {key: json.loads(own[key]) for key in _JSON})


def find(key: str) -> Item | None:
    """Of an image's copies, one in a labelled set comes first."""
    return next(iter(items("hash = :key ORDER BY origin LIMIT 1", key=key)), None)


def replace_items(database: sqlite3.Connection, file: str, new: Iterable[Item]) -> None:
    database.execute("DELETE FROM items WHERE file = ?", [file])
    rows = ([_stored(key, value) for key, value in vars(item).items()] for item in new)
    database.executemany(f"INSERT INTO items VALUES ({', '.join('?' * len(_COLUMNS))})", rows)


def note(key: str, default: Any = None) -> Any:
    found = query("SELECT value FROM notes WHERE key = :key", key=key)
    return json.loads(found[0][0]) if found else default


def write_note(key: str, value: Any) -> None:
    query("REPLACE INTO notes VALUES (:key, :value)", key=key, value=json.dumps(value))


def draw_of(key: str) -> float:
    return hashing.short_hash(files.bytes_hash(key.encode())) / 2**48


def _stored(key: str, value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if key in _JSON else value


def _parameters(values: dict[str, Any]) -> dict[str, Any]:
    """A collection becomes a JSON array, for `json_each`."""
    return {k: json.dumps(list(v)) if isinstance(v, list | set) else v for k, v in values.items()}

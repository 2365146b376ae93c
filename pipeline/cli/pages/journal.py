"""What a long job has read and written so far, so that the same command goes on from there."""

import json
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path

from dan_core.finding.page import Line, Page
from dan_core.reading.results import Character, Reading

_TABLES = """
PRAGMA synchronous = OFF;
CREATE TABLE IF NOT EXISTS pages (key PRIMARY KEY, page);
CREATE TABLE IF NOT EXISTS written (path PRIMARY KEY);
"""


class Journal:
    def __init__(self, database: sqlite3.Connection, folder: Path) -> None:
        self._database, self._folder, self._lock = database, folder.resolve(), threading.Lock()

    def written(self) -> set[Path]:
        return {self._folder / os.fsdecode(path) for (path,) in self._run("SELECT * FROM written")}

    def note_written(self, path: Path) -> None:
        relative = os.path.relpath(path.resolve(), self._folder)
        self._run("REPLACE INTO written VALUES (?)", os.fsencode(relative))

    def page(self, key: str) -> Page | None:
        for (stored,) in self._run("SELECT page FROM pages WHERE key = ?", key):
            width, height, left_out, lines = json.loads(stored)
            return Page(width, height, tuple(_line(*line) for line in lines), left_out)
        return None

    def note_page(self, key: str, page: Page) -> None:
        lines = [
            (x.polygon, x.row, r.text, r.confidence, r.truncated, list(map(astuple, r.chars)))
            for x in page.lines
            for r in [x.reading]
        ]
        stored = json.dumps([page.width, page.height, page.left_out, lines])
        self._run("REPLACE INTO pages VALUES (?, ?)", key, stored)

    def _run(self, sql: str, *values: object) -> list[tuple[bytes]]:
        with self._lock, self._database:
            return self._database.execute(sql, values).fetchall()


@contextmanager
def opened(file: Path | None) -> Iterator[Journal]:
    """With no file, it is a temporary one."""
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(file or "", timeout=60, check_same_thread=False)) as database:
            database.executescript(_TABLES)
            yield Journal(database, file.parent if file else Path())
    except sqlite3.DatabaseError as error:
        raise OSError(f"cannot use {file} ({error}). Delete it") from None


def _line(
    polygon: list[list[float]],
    row: int,
    text: str,
    confidence: float,
    truncated: bool,
    chars: list[list[object]],
) -> Line:
    own = tuple(Character(*char) for char in chars)  # type: ignore[arg-type]
    return Line(Reading(text, confidence, own, truncated), [(x, y) for x, y in polygon], row)

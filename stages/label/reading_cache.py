"""A SQLite cache of the teacher's readings, keyed by each file's content.

With it, a killed stage resumes, and a rerun reads only new files, whatever was renamed.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from dan_core.io import files
from stages.common import layout
from stages.common.compute import shared_detector
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.compute.shared_detector import SharedDetector
from stages.common.console import say
from stages.common.image_files import ImageFile
from stages.label import reading
from stages.label.reading import ChunkReader, CropRecord
from stages.label.teachers import Teacher

LINES_PER_PAGE = 40
"""A guess, for estimates of time."""
_CHUNK_SECONDS, _MAX_CHUNK_SIZE = 30, 256
_VERSION = 3
"""Part of the cache's key. Raise it when a change alters the readings."""
_TABLES = f"""
CREATE TABLE IF NOT EXISTS files (source TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS records ({", ".join(reading.FIELDS)});
CREATE INDEX IF NOT EXISTS by_source ON records (source);
"""


@contextmanager
def opened(teacher: Teacher, detector: Path | None) -> Iterator["ReadingCache"]:
    """Open the cache of this teacher and detector, and delete any other."""
    fingerprint = teacher.fingerprint()
    key = files.value_hash(
        [_VERSION, fingerprint, detector and shared_detector.fingerprint(detector)]
    )[:32]
    layout.READING_CACHE.mkdir(parents=True, exist_ok=True)
    for path in layout.READING_CACHE.iterdir():
        if not path.name.startswith(key):  # SQLite keeps a journal beside its file.
            files.remove(path)
    try:
        with closing(sqlite3.connect(layout.READING_CACHE / f"{key}.db")) as database:
            database.executescript(_TABLES)
            yield ReadingCache(database, teacher, fingerprint, detector)
    except sqlite3.DatabaseError as error:
        raise OSError(f"cannot use the cache {layout.READING_CACHE} ({error}). Delete it") from None


@dataclass(frozen=True)
class ReadingCache:
    database: sqlite3.Connection
    teacher: Teacher
    fingerprint: str
    detector: Path | None

    def fill(self, wanted: Sequence[ImageFile], runtime: RuntimeSettings) -> None:
        """Read the wanted files that are not cached yet, and evict those that are not wanted."""
        distinct = {source.key: source for source in wanted}
        cached = {key for (key,) in self.database.execute("SELECT source FROM files")}
        missing = list(self._chunks([s for key, s in distinct.items() if key not in cached]))
        if done := len(cached & distinct.keys()):
            say(f"label: {done:,} of {len(distinct):,} images were read before")
        crops = sum(LINES_PER_PAGE if s.find else 1 for chunk in missing for s in chunk)
        with Runner("label", runtime, self.teacher.seconds_to_read(crops), gpus=True) as runner:
            detector = SharedDetector.of(self.detector, runner) if self.detector else None
            work = ChunkReader(self.teacher.for_tasks(runner), detector)
            sizes, upload = list(map(len, missing)), partial(reading.upload, runner)
            for number, records in runner.map(work, missing, sizes, upload):
                self._insert(missing[number], records)
        with self.database:
            for table in ("files", "records"):
                stale = ([key] for key in cached - distinct.keys())
                self.database.executemany(f"DELETE FROM {table} WHERE source = ?", stale)

    def records(self, sources: Iterable[ImageFile]) -> Iterator[CropRecord]:
        """The cached records of some files, under the files' present names."""
        query = "SELECT * FROM records WHERE source = ? ORDER BY rowid"
        for source in sources:
            page = None
            for values in self.database.execute(query, [source.key]).fetchall():
                record = dict(zip(reading.FIELDS, values, strict=True))
                names = {"id": source.id + (record["place"] or ""), "file": source.id}
                page = record["page_thumbnail"] or page
                yield record | names | {"text": record["text"] or "", "page_thumbnail": page}

    def _chunks(self, sources: Sequence[ImageFile]) -> Iterator[list[ImageFile]]:
        limit = min(_CHUNK_SECONDS / self.teacher.seconds_to_read(1), _MAX_CHUNK_SIZE)
        for find in (False, True):
            size = max(round(limit / (LINES_PER_PAGE if find else 1)), 1)
            group = [source for source in sources if source.find == find]
            yield from (group[n : n + size] for n in range(0, len(group), size))

    def _insert(self, chunk: list[ImageFile], records: list[CropRecord]) -> None:
        marks = ", ".join("?" * len(reading.FIELDS))
        rows = (list(map(record.get, reading.FIELDS)) for record in records)
        with self.database:
            self.database.executemany(f"INSERT INTO records VALUES ({marks})", rows)
            keys = ([source.key] for source in chunk)
            self.database.executemany("INSERT INTO files VALUES (?)", keys)

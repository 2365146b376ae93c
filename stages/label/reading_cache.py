"""Readings are kept as they arrive, by each file's content.

So a killed stage goes on, and a rerun reads only new files, whatever was renamed.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from dan_core.io import files
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import progress, say
from stages.label import reading
from stages.label.chunks import Chunk, Source
from stages.label.reading import ChunkReader, Record
from stages.label.teachers import Teacher

LINES_ON_A_PAGE = 40
"""A guess, for estimates of time."""
_CHUNK_SECONDS, _MOST_IN_A_CHUNK = 30, 256
_EDITION = 2
"""Raised by a release that reads images differently."""
_TABLES = f"""
CREATE TABLE IF NOT EXISTS files (source TEXT PRIMARY KEY);
CREATE TABLE IF NOT EXISTS records ({", ".join(reading.FIELDS)});
CREATE INDEX IF NOT EXISTS by_source ON records (source);
"""


@contextmanager
def opened(teacher: Teacher, detector: Path | None) -> Iterator["ReadingCache"]:
    """Another teacher's or detector's readings are forgotten."""
    fingerprint = teacher.fingerprint()
    key = files.value_hash([_EDITION, fingerprint, detector and files.file_hash(detector)])[:32]
    layout.READINGS.mkdir(parents=True, exist_ok=True)
    for path in layout.READINGS.iterdir():
        if not path.name.startswith(key):  # SQLite keeps a journal beside its file.
            files.remove(path)
    try:
        with closing(sqlite3.connect(layout.READINGS / f"{key}.db")) as database:
            database.executescript(_TABLES)
            yield ReadingCache(database, teacher, fingerprint, detector)
    except sqlite3.DatabaseError as error:
        raise OSError(f"cannot keep readings in {layout.READINGS} ({error}). Delete it") from None


class ReadingCache:
    def __init__(
        self,
        database: sqlite3.Connection,
        teacher: Teacher,
        fingerprint: str,
        detector: Path | None,
    ) -> None:
        self._database, self.teacher, self.detector = database, teacher, detector
        self.fingerprint = fingerprint

    def fill(self, wanted: Sequence[Source], runtime: RuntimeSettings) -> None:
        """Read the files that are not kept yet, and forget all others."""
        distinct = {source.key: source for source in wanted}
        kept = {key for (key,) in self._database.execute("SELECT source FROM files")}
        missing = list(self._chunks([s for key, s in distinct.items() if key not in kept]))
        total, done = len(distinct), len(kept & distinct.keys())
        if done:
            say(f"label: {done:,} of {total:,} images were read before")
        crops = sum(LINES_ON_A_PAGE if s.find else 1 for chunk in missing for s in chunk.sources)
        with (
            Runner(runtime, self.teacher.seconds_to_read(crops), wants_gpus=True) as runner,
            progress("label", total) as update,
        ):
            detector = runner.share(self.detector) if self.detector else None
            work = ChunkReader(self.teacher.for_tasks(runner), detector)
            for number, records in runner.map(work, missing, partial(reading.sent, runner)):
                self._keep(missing[number], records)
                update(done := done + len(missing[number].sources))
        with self._database:
            for table in ("files", "records"):
                gone = ([key] for key in kept - distinct.keys())
                self._database.executemany(f"DELETE FROM {table} WHERE source = ?", gone)

    def records(self, sources: Iterable[Source]) -> Iterator[Record]:
        """Under the files' present names."""
        query = "SELECT * FROM records WHERE source = ? ORDER BY rowid"
        for source in sources:
            page = None
            for values in self._database.execute(query, [source.key]).fetchall():
                record = dict(zip(reading.FIELDS, values, strict=True))
                names = {"id": source.id + (record["place"] or ""), "file": source.id}
                page = record["page_thumbnail"] or page
                yield record | names | {"text": record["text"] or "", "page_thumbnail": page}

    def _chunks(self, sources: Sequence[Source]) -> Iterator[Chunk]:
        most = min(_CHUNK_SECONDS / self.teacher.seconds_to_read(1), _MOST_IN_A_CHUNK)
        for find in (False, True):
            size = max(round(most / (LINES_ON_A_PAGE if find else 1)), 1)
            alike = [source for source in sources if source.find == find]
            yield from (Chunk(alike[start : start + size]) for start in range(0, len(alike), size))

    def _keep(self, chunk: Chunk, records: list[Record]) -> None:
        marks = ", ".join("?" * len(reading.FIELDS))
        rows = (list(map(record.get, reading.FIELDS)) for record in records)
        with self._database:
            self._database.executemany(f"INSERT INTO records VALUES ({marks})", rows)
            keys = ([source.key] for source in chunk.sources)
            self._database.executemany("INSERT INTO files VALUES (?)", keys)

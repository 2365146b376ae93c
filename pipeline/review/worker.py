"""The process that reads images into the index, so that the server itself stays quick."""

import multiprocessing
import os
import signal
import time
import traceback

from dan_core.errors import UserError
from pipeline.params.schema import Params
from pipeline.review import index, sources
from pipeline.review.file_reader import FileReader
from pipeline.review.models import Model, Models
from stages.common import hashing, typed_pages
from stages.common.records import label_store

_CROPS_AT_ONCE = 16
_IDLE_SECONDS, _SYNC_SECONDS, _RETRY_SECONDS = 0.2, 2, 10
_ENOUGH_WHILE_TRAINING = {"crop": 2000, "line": 2000, "photo": 60}
"""With so many items from the newest model, the cores are left to the training."""
_CHOICES = (
    # A plus keeps SQLite from using that column's index, where the list is the shorter way.
    "SELECT name FROM files WHERE +model IS NULL AND name IN (SELECT value FROM json_each(:typed))",
    """SELECT file FROM items WHERE +model != :model AND +origin = 'unlabelled'
    AND hash IN (SELECT value FROM json_each(:random))""",
    "SELECT name FROM files WHERE origin = 'unlabelled' AND model IS NULL ORDER BY draw",
    "SELECT file FROM items WHERE origin = 'unlabelled' AND model != :model ORDER BY draw",
    "SELECT file FROM items WHERE origin = 'unlabelled' AND model != :model ORDER BY confidence",
)
"""What to read next: labelled files, new ones, and old readings that the page will ask for."""


def run(params: Params) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The server ends this process.
    os.dup2(2, 1)
    os.nice(5)
    worker, server = Worker(params), multiprocessing.parent_process()
    while server and server.is_alive():
        try:
            server.join(0 if worker.step() else _IDLE_SECONDS)
        except Exception as error:
            if not isinstance(error, UserError | OSError):
                traceback.print_exc()
            index.write_note("problem", str(error) or type(error).__name__)
            server.join(_RETRY_SECONDS)
            index.write_note("problem", None)


class Worker:
    def __init__(self, params: Params) -> None:
        self._params, self._reader = params, FileReader(params)
        self._labels = label_store.CachedStore()
        self._models: Models | None = None
        self._key, self._synced = "", -float(_SYNC_SECONDS)
        self._typed_files: set[str] = set()
        self._random: set[str] = set()

    def look_for_changes(self) -> None:
        """Take in what a `dvc repro` has made."""
        sources.index_labelled(self._params)
        sources.index_suspects()
        if self._models:
            self._models.update()
        self._synced = time.monotonic()

    def step(self) -> bool:
        """Read a few files, and return whether there were any."""
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            self.look_for_changes()
        if not self._params.label.paths:
            return False
        self._models = self._models or Models(self._params)
        if (model := self._models.current).key != self._key:
            self._announce(model)
        if is_changed := self._labels.refresh():
            typed = label_store.current(self._labels.entries)
            self._typed_files = typed_pages.file_names(typed)
            self._random = {entry.hash for entry in typed if entry.hash and entry.random}
        found = self._next_files(model)
        results = self._reader.read(found, model)
        with index.connect() as database:
            for name, result in results.items():
                problem = result if isinstance(result, str) else None
                index.replace_items(database, name, [] if isinstance(result, str) else result)
                sql = "UPDATE files SET model = ?, problem = ? WHERE name = ?"
                database.execute(sql, [model.key, problem, name])
        if found or is_changed:
            self._record_checks(model)
        return bool(found)

    def _announce(self, model: Model) -> None:
        sql = "INSERT OR IGNORE INTO models VALUES (:key, :labels)"
        index.query(sql, key=model.key, labels=len(model.learnt))
        own = model.recognizer and model.recognizer.description
        alphabet = own.alphabet[: len(own.alphabet) - own.kept] if own else ""
        index.write_note("model", {"key": model.key, "alphabet": alphabet})
        self._key = model.key

    def _next_files(self, model: Model) -> list[tuple[str, str]]:
        kind = sources.kind_of(self._params)
        count = _CROPS_AT_ONCE if kind == "crop" and model.recognizer else 1
        values = {
            "model": model.key,
            "count": count,
            "typed": self._typed_files,
            "random": self._random,
        }
        if index.note("is_training"):
            [(fresh,)] = index.query(
                "SELECT count(*) FROM items WHERE origin = 'unlabelled' AND model = :model",
                **values,
            )
            if fresh >= _ENOUGH_WHILE_TRAINING[kind] + len(self._labels.entries):
                return []
        names = {
            name for sql in _CHOICES for (name,) in index.query(f"{sql} LIMIT :count", **values)
        }
        sql = "SELECT name, path FROM files WHERE name IN (SELECT value FROM json_each(:names))"
        return [(name, os.fsdecode(path)) for name, path in index.query(sql, names=names)]

    def _record_checks(self, model: Model) -> None:
        """Keep this model's readings of the random share, unless it has learnt their labels."""
        condition = "+model = :model AND hash IN (SELECT value FROM json_each(:random))"
        found = index.items(condition, model=model.key, random=self._random)
        unseen = {x.hash for x in found if hashing.short_hash(x.content) not in model.learnt}
        sql = (
            f"INSERT OR IGNORE INTO checks SELECT model, hash, reading FROM items WHERE {condition}"
        )
        index.query(sql, model=model.key, random=unseen)

"""The store of the labels that people typed: `review/labels.jsonl`, with one on each line.

Lines are appended and never overwritten, so Git merges two versions by keeping the lines of both.
An image's latest label counts.
"""

import errno
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationError

from dan_core.datasets.checks import label_text
from dan_core.errors import UserError
from dan_core.io import files, textfile
from dan_core.settings import Settings
from dan_core.text import protocols
from stages.common import layout

FORMAT = 2
REVIEW_PAGE = "review page"
"""The `source` of what is answered in `dan-pipeline review`."""
_ATTRIBUTES = layout.REVIEW / ".gitattributes"
_CONFLICT_MARKS = ("<<<<<<<", "|||||||", "=======", ">>>>>>>")


def as_label(text: str) -> str:
    """The text, trimmed and in NFC. Raises `ValueError` if it cannot be a label."""
    text = protocols.nfc(text.strip())
    if problem := label_text.problem(text):
        raise ValueError(f"is not a usable label ({': '.join(filter(None, problem))})")
    return text


def timestamp(time: datetime | None = None) -> str:
    """Of now, by default. Such texts sort by time."""
    return (time or datetime.now(UTC)).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


_Text = Annotated[str, AfterValidator(as_label)]
Answers = dict[str, list[str]]
"""A photograph's, by field."""


class TypedLabel(Settings):
    """A line of the store. With no label and no `unreadable`, it retracts its `row`."""

    hash: str | None
    """The image's pixel hash, or `PAGE_HASH@x,y` for a detected line. None until it is matched."""
    name: str = ""
    """The image's last known name, for people only."""
    text: _Text | None = None
    answers: dict[str, list[_Text]] | None = None
    """In place of `text`, for a whole photograph."""
    unreadable: bool = False
    reading: str | Answers | None = None
    """What the model had read. It is never trained on."""
    random: bool = False
    """The image was drawn at random, to estimate the model's accuracy."""
    source: str = layout.LABEL_STORE.name
    time: str = Field(default_factory=timestamp)
    row: str = ""
    """Identifies the workbook row or Label Studio task that it was imported from."""
    imported: str = ""
    """A checksum of what was typed there, so that it is imported once."""

    @property
    def is_empty(self) -> bool:
        return self.text is None and self.answers is None and not self.unreadable

    @property
    def label(self) -> str | None:
        return None if self.unreadable else self.text


def current(entries: Iterable[TypedLabel]) -> list[TypedLabel]:
    """The labels that their own rows have not replaced or retracted, from old to new."""
    latest: dict[tuple[str, str | None], TypedLabel] = {}
    for entry in sorted(entries, key=lambda entry: entry.time):
        latest.pop(key := (entry.source, entry.row or entry.hash), None)
        latest[key] = entry
    return [entry for entry in latest.values() if not entry.is_empty]


def by_hash(entries: Iterable[TypedLabel]) -> dict[str, TypedLabel]:
    """The labels of crops and lines."""
    return {e.hash: e for e in current(entries) if e.hash and e.answers is None}


def answers(fields: Sequence[str]) -> dict[str, TypedLabel]:
    """The photographs that have answers for all of these fields, by their hashes."""
    found = (e for e in current(read()) if e.answers and e.answers.keys() >= set(fields))
    return {entry.hash: entry for entry in found if entry.hash}


def labels() -> dict[str, str | None]:
    """Each image's label, by its hash. None marks an unreadable image."""
    return {key: entry.label for key, entry in by_hash(read()).items()}


def read() -> list[TypedLabel]:
    with files.locked(layout.REVIEW):  # A line may be half written.
        lines = _lines()
    return _entries(lines)


def _lines() -> list[tuple[int, str]]:
    return list(textfile.lines(layout.LABEL_STORE, "utf-8")) if layout.LABEL_STORE.exists() else []


def _entries(lines: Iterable[tuple[int, str]]) -> list[TypedLabel]:
    distinct: dict[str, TypedLabel] = {}
    for number, line in lines:
        # Both sides of a conflict are kept, as in any merge of this file.
        if line.strip() and not line.startswith(_CONFLICT_MARKS):
            entry = _parse(line, f"{layout.LABEL_STORE}, line {number}")
            if entry:  # A merge can repeat a line under two names.
                distinct.setdefault(entry.model_dump_json(exclude={"name"}), entry)
    return list(distinct.values())


@contextmanager
def editing() -> Iterator[list[TypedLabel]]:
    """Lock the store, yield its lines as a list, and save any change to the list."""
    layout.REVIEW.mkdir(exist_ok=True)
    with files.locked(layout.REVIEW):
        entries = list(before := _entries(_lines()))
        yield entries
        if entries != before:
            _write(entries)


def create() -> None:
    """Make an empty store if there is none, so that DVC can watch it."""
    with editing():
        if not layout.LABEL_STORE.exists():
            _write([])


class CachedStore:
    """The store, held in memory so that adding to it takes no longer as it grows."""

    def __init__(self) -> None:
        self.entries: list[TypedLabel] = []
        self._read_at: object = ()
        self._written_at: object = ()

    def refresh(self) -> bool:
        """Take in what other programs have changed, and return whether there was anything."""
        if (status := _status()) == self._read_at:
            return False
        self.entries, self._read_at = read(), status
        return True

    def add(self, new: Sequence[TypedLabel]) -> None:
        """They are on the disk when this returns."""
        layout.REVIEW.mkdir(exist_ok=True)
        with files.locked(layout.REVIEW):
            if _status() == self._written_at:
                _append(new)
                self.entries = [*self.entries, *new]
            else:  # An editor may have left another encoding, or no final line break.
                _write(entries := [*_entries(_lines()), *new])
                self.entries = entries
            self._read_at = self._written_at = _status()


def _status() -> object:
    status = layout.LABEL_STORE.stat() if layout.LABEL_STORE.exists() else None
    return status and (status.st_ino, status.st_size, status.st_mtime_ns)


def _append(entries: Sequence[TypedLabel]) -> None:
    data = _encode(map(_fields, entries))
    with layout.LABEL_STORE.open("ab", buffering=0) as file:
        size = file.tell()
        if file.write(data) < len(data):
            file.truncate(size)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), file.name)
        os.fsync(file.fileno())


def _write(entries: Sequence[TypedLabel]) -> None:
    with files.atomic(layout.LABEL_STORE) as scratch, scratch.open("wb") as file:
        file.write(_encode([{"format": FORMAT}, *map(_fields, entries)]))
        file.flush()
        os.fsync(file.fileno())
    if not _ATTRIBUTES.exists():
        files.write_text(_ATTRIBUTES, f"{layout.LABEL_STORE.name} merge=union\n")


def _encode(lines: Iterable[object]) -> bytes:
    return "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines).encode()


def _fields(entry: TypedLabel) -> dict[str, object]:
    return {key: value for key, value in entry.model_dump().items() if value or key == "hash"}


def _parse(line: str, place: str) -> TypedLabel | None:
    try:
        fields = json.loads(line)
        if isinstance(fields, dict) and "format" in fields:
            files.require_format(layout.LABEL_STORE, fields["format"], FORMAT)
            return None
        return TypedLabel.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
    except ValueError as error:
        problem = f"not JSON ({error})"
    raise UserError(f"{place}: {problem}. Correct the line, or restore the file from Git.")

"""The store of the labels that people typed: `review/labels.jsonl`, with one on each line.

Lines are appended and never overwritten, so Git merges two versions by keeping the lines of both.
An image's latest label counts.
"""

import json
from collections.abc import Iterable, Iterator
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

FORMAT = 1
_ATTRIBUTES = layout.REVIEW / ".gitattributes"
_CONFLICT_MARKS = ("<<<<<<<", "|||||||", "=======", ">>>>>>>")


def as_label(text: str) -> str:
    """The text, trimmed and in NFC. Raises `ValueError` if it cannot be a label."""
    text = protocols.nfc(text.strip())
    if problem := label_text.problem(text):
        raise ValueError(f"is not a usable label ({': '.join(filter(None, problem))})")
    return text


def _now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class TypedLabel(Settings):
    """A line of the store. With neither `text` nor `unreadable`, it retracts its `row`."""

    hash: str | None
    """The image's pixel hash, or `PAGE_HASH@x,y` for a detected line. None until it is matched."""
    name: str = ""
    """The image's last known name, for people only."""
    text: Annotated[str, AfterValidator(as_label)] | None = None
    unreadable: bool = False
    source: str = layout.LABEL_STORE.name
    time: str = Field(default_factory=_now)
    row: str = ""
    """Identifies the workbook row or Label Studio task that it was imported from."""
    imported: str = ""
    """A checksum of what was typed there, so that it is imported once."""

    @property
    def is_empty(self) -> bool:
        return self.text is None and not self.unreadable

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
    return {entry.hash: entry for entry in current(entries) if entry.hash}


def labels() -> dict[str, str | None]:
    """Each image's label, by its hash. None marks an unreadable image."""
    return {key: entry.label for key, entry in by_hash(read()).items()}


def read() -> list[TypedLabel]:
    distinct: dict[str, TypedLabel] = {}
    file = layout.LABEL_STORE
    for number, line in textfile.lines(file, "utf-8") if file.exists() else ():
        # Both sides of a conflict are kept, as in any merge of this file.
        if line.strip() and not line.startswith(_CONFLICT_MARKS):
            entry = _parse(line, f"{file}, line {number}")
            if entry:  # A merge can repeat a line under two names.
                distinct.setdefault(entry.model_dump_json(exclude={"name"}), entry)
    return list(distinct.values())


@contextmanager
def editing() -> Iterator[list[TypedLabel]]:
    """Lock the store, yield its lines as a list, and save any change to the list."""
    layout.REVIEW.mkdir(exist_ok=True)
    with files.locked(layout.REVIEW):
        entries = list(before := read())
        yield entries
        if entries != before:
            files.write_jsonl(layout.LABEL_STORE, [{"format": FORMAT}, *map(_fields, entries)])
            if not _ATTRIBUTES.exists():
                files.write_text(_ATTRIBUTES, f"{layout.LABEL_STORE.name} merge=union\n")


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

"""Bringing what was typed into workbooks and Label Studio into the store. No file is changed."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.io import textfile
from stages.common import layout
from stages.common.console import say
from stages.common.records import corrections, typed
from stages.common.records.corrections import ReviewRow
from stages.common.records.typed import TypedLabel
from stages.label.review import label_studio, matching
from stages.label.review.matching import Candidate

_UNREAD = (".xls", ".xlsb", ".ods", ".numbers")
_READ = (".json", ".xlsx", ".xlsm", *corrections.TABLES)

Sources = dict[str, list[ReviewRow]]
"""Each file's rows, by its name."""


def read_sources(corrections_file: str | None) -> Sources:
    """In the order in which their answers count: the last wins."""
    paths = folders.files_below(layout.REVIEW, _is_source) if layout.REVIEW.is_dir() else []
    paths = [path for path in paths if path.suffix.lower() != ".txt" or _is_table(path)]
    found = {name_of(path): _entries(path) for path in paths}
    if corrections_file:
        name = name_of(path := Path(corrections_file))
        found[name] = found.pop(name, []) + _entries(path)
    return found


def name_of(path: Path) -> str:
    name = path.relative_to(layout.REVIEW) if path.is_relative_to(layout.REVIEW) else path.name
    return os.fsencode(name).decode(errors="backslashreplace")


def update(sources: Sources, images: Callable[[], Iterable[Candidate]]) -> None:
    """Add each row's answer once. So an old workbook never undoes a later answer."""
    with typed.editing() as answers:
        before = typed.by_hash(answers)
        added = [_add(answers, name, entries) for name, entries in sources.items()]
        _find_images(answers, sources, images)
    for name, count in zip(sources, added, strict=True):
        if count:
            say(f"label: {count:,} answers in {name} are now kept in {layout.TYPED}")
    for key, answer in typed.by_hash(answers).items():
        if (old := before.pop(key, None)) and old.label != answer.label:
            say(f"label: {answer.name} is now {_shown(answer)}, and was {_shown(old)}")
    for old in before.values():
        say(f"label: {old.name} was {_shown(old)}, which is taken back")


def said(entry: ReviewRow) -> str:
    return corrections.checksum(entry.text, entry.unreadable)


def _is_source(name: str) -> bool:
    if (suffix := Path(name).suffix.lower()) in _UNREAD:
        raise UserError(f"{layout.REVIEW / name} cannot be read. Save it as xlsx or CSV instead.")
    return suffix in _READ


def _is_table(path: Path) -> bool:
    """Excel's "Unicode Text", and not a note."""
    return "\tcorrection" in textfile.head(path).lower()


def _entries(path: Path) -> list[ReviewRow]:
    if path.suffix.lower() == ".json":
        return label_studio.read(path)
    return corrections.read(path, label_studio.readings(path.with_suffix(".json")))


def _add(answers: list[TypedLabel], source: str, entries: list[ReviewRow]) -> int:
    latest = {a.row: a for a in sorted(answers, key=lambda a: a.time) if a.source == source}
    elsewhere = {(answer.row, answer.imported) for answer in answers}
    count = len(answers)
    for entry in _one_for_each_row(entries):
        if earlier := latest.get(entry.row):
            is_new = earlier.imported != said(entry)
        else:  # The file may be a copy of one that was imported.
            is_new = not entry.is_empty and (entry.row, said(entry)) not in elsewhere
        if is_new:
            what = {"text": entry.text, "unreadable": entry.unreadable, "imported": said(entry)}
            origin = {"name": entry.id, "source": source, "row": entry.row}
            answers.append(TypedLabel.model_validate({"hash": entry.hash} | what | origin))
    return len(answers) - count


def _one_for_each_row(entries: list[ReviewRow]) -> Iterable[ReviewRow]:
    """Copies of an image have the same row."""
    found: dict[str, ReviewRow] = {}
    for entry in entries:
        other = found.setdefault(entry.row, entry)
        if other.is_empty:
            found[entry.row] = entry
        elif not entry.is_empty and said(entry) != said(other):
            raise UserError(
                f"{other.place} and {entry.place} give one image two answers. Keep the right one."
            )
    return found.values()


def _find_images(
    answers: list[TypedLabel], sources: Sources, images: Callable[[], Iterable[Candidate]]
) -> None:
    rows = {(name, entry.row): entry for name, entries in sources.items() for entry in entries}
    lost = [a for a in typed.current(answers) if a.hash is None and (a.source, a.row) in rows]
    if not lost:
        return
    pictures = [p for entries in sources.values() for entry in entries for p in entry.pictures]
    hashes = matching.find([rows[a.source, a.row] for a in lost], pictures, images())
    for answer, hashed in zip(lost, hashes, strict=True):
        answers[answers.index(answer)] = answer.model_copy(update={"hash": hashed})


def _shown(answer: TypedLabel) -> str:
    return f"{'unreadable' if answer.unreadable else repr(answer.text)} ({answer.source})"

"""Importing labels from workbooks and Label Studio exports, which are never changed."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from dan_core.datasets.files import folders
from dan_core.errors import UserError
from dan_core.io import textfile
from stages.common import layout
from stages.common.console import say
from stages.common.records import label_store
from stages.common.records.label_store import TypedLabel
from stages.label.review import hashless_rows, label_studio, workbook_reader
from stages.label.review.hashless_rows import Candidate
from stages.label.review.rows import ReviewRow

_UNSUPPORTED = (".xls", ".xlsb", ".ods", ".numbers")
_SUPPORTED = (".json", ".xlsx", ".xlsm", *workbook_reader.CSV_SUFFIXES)

ReviewFiles = dict[str, list[ReviewRow]]
"""Each file's rows, by its name."""


def read_files(corrections_file: str | None) -> ReviewFiles:
    """The files in `review/`, then the corrections file. Where they disagree, the last wins."""
    paths = folders.files_below(layout.REVIEW, _is_supported) if layout.REVIEW.is_dir() else []
    paths = [path for path in paths if path.suffix.lower() != ".txt" or _is_table(path)]
    review_files = {source_name(path): _read(path) for path in paths}
    if corrections_file:
        name = source_name(path := Path(corrections_file))
        review_files[name] = review_files.pop(name, []) + _read(path)
    return review_files


def source_name(path: Path) -> str:
    name = path.relative_to(layout.REVIEW) if path.is_relative_to(layout.REVIEW) else path.name
    return os.fsencode(name).decode(errors="backslashreplace")


def update(review_files: ReviewFiles, images: Callable[[], Iterable[Candidate]]) -> None:
    """Add each row's label to the store once, so an old workbook never undoes a later label."""
    with label_store.editing() as store:
        before = label_store.by_hash(store)
        added = {name: _add(store, name, rows) for name, rows in review_files.items()}
        _fill_in_hashes(store, review_files, images)
    for name, count in added.items():
        if count:
            say(f"label: {count:,} labels from {name} are now stored in {layout.LABEL_STORE}")
    for key, new in label_store.by_hash(store).items():
        if (old := before.pop(key, None)) and old.label != new.label:
            say(f"label: {new.name} is now {_describe(new)}, and was {_describe(old)}")
    for old in before.values():
        say(f"label: {old.name} was {_describe(old)}, which is now retracted")


def _is_supported(name: str) -> bool:
    if (suffix := Path(name).suffix.lower()) in _UNSUPPORTED:
        raise UserError(f"{layout.REVIEW / name} cannot be read. Save it as xlsx or CSV instead.")
    return suffix in _SUPPORTED


def _is_table(path: Path) -> bool:
    """Whether a `.txt` file is Excel's "Unicode Text", and not a note."""
    return "\tcorrection" in textfile.head(path).lower()


def _read(path: Path) -> list[ReviewRow]:
    if path.suffix.lower() == ".json":
        return label_studio.read(path)
    return workbook_reader.read(path, label_studio.readings(path.with_suffix(".json")))


def _add(store: list[TypedLabel], source: str, rows: list[ReviewRow]) -> int:
    """Append the rows that are new or changed, and return their number."""
    latest = {old.row: old for old in sorted(store, key=lambda e: e.time) if old.source == source}
    imported = {(old.row, old.imported) for old in store}
    count = len(store)
    for row in _deduplicated(rows):
        if earlier := latest.get(row.key):
            is_new = earlier.imported != row.label_checksum
        else:  # The file may be a copy of one that was imported.
            is_new = not row.is_empty and (row.key, row.label_checksum) not in imported
        if is_new:
            label = {"hash": row.hash, "name": row.id, "text": row.text}
            origin = {"source": source, "row": row.key, "imported": row.label_checksum}
            store.append(TypedLabel.model_validate(label | origin | {"unreadable": row.unreadable}))
    return len(store) - count


def _deduplicated(rows: list[ReviewRow]) -> Iterable[ReviewRow]:
    """One row for each key, which copies of an image share."""
    by_key: dict[str, ReviewRow] = {}
    for row in rows:
        other = by_key.setdefault(row.key, row)
        if other.is_empty:
            by_key[row.key] = row
        elif not row.is_empty and row.label_checksum != other.label_checksum:
            raise UserError(
                f"{other.location} and {row.location} give one image two labels. Keep one of them."
            )
    return by_key.values()


def _fill_in_hashes(
    store: list[TypedLabel], review_files: ReviewFiles, images: Callable[[], Iterable[Candidate]]
) -> None:
    rows = {(name, row.key): row for name, listed in review_files.items() for row in listed}
    current = label_store.current(store)
    unmatched = [e for e in current if e.hash is None and (e.source, e.row) in rows]
    if not unmatched:
        return
    previews = [p for listed in review_files.values() for row in listed for p in row.previews]
    hashes = hashless_rows.match([rows[e.source, e.row] for e in unmatched], previews, images())
    for entry, digest in zip(unmatched, hashes, strict=True):
        store[store.index(entry)] = entry.replace(hash=digest)


def _describe(entry: TypedLabel) -> str:
    return f"{'unreadable' if entry.unreadable else repr(entry.text)} ({entry.source})"

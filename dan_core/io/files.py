"""Atomic writing, hashing and versioned JSON files."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from dan_core.errors import UserError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path for a file or folder, which replaces `path` only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.partial")
    remove(scratch)
    try:
        yield scratch
        if path.is_dir() and scratch.is_dir():
            remove(path)
        os.replace(scratch, path)
    finally:
        remove(scratch)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    with atomic(path) as scratch:
        scratch.mkdir()
        yield scratch


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """An exclusive lock on a folder: other processes wait until the block ends."""
    import fcntl  # Windows has none, but must still import this module to read models.

    with ExitStack() as stack:
        with suppress(OSError):  # Some file systems have no locks.
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_jsonl(path: Path, values: Iterable[Any]) -> None:
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.writelines(json.dumps(value, ensure_ascii=False) + "\n" for value in values)


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(value, ensure_ascii=False, indent=1) + "\n")


def read_json(path: Path, newest_format: int | None = None) -> Any:
    """Read one of our own files, refusing a `format` that a later release wrote."""
    try:
        # A language model makes megabytes of JSON, which this reads thrice as fast as `json`.
        value = from_json(path.read_bytes(), cache_strings=False)
    except FileNotFoundError:
        raise UserError(f"{path} is missing. Run `dvc repro` to make it.") from None
    except ValueError as error:
        raise UserError(f"{path} is damaged ({error}). Restore it, or make it again.") from None
    if newest_format is not None:
        found = value.get("format") if isinstance(value, dict) else None
        require_format(path, found, newest_format)
    return value


def require_format(name: object, found: object, newest: int) -> None:
    """Refuse stored data that has no format number, or one from a later release."""
    if not isinstance(found, int):
        raise UserError(f"{name} has no format number. Use one made by dan-pipeline.")
    if found > newest:
        raise UserError(
            f"{name} has format {found}, and this release reads up to {newest}. "
            "Upgrade dan-pipeline."
        )


def file_hash(path: Path, algorithm: str = "sha256") -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()


def value_hash(value: Any) -> str:
    """SHA-256 of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def bytes_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()

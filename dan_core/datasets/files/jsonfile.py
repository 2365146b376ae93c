"""Users' JSON, with numbers kept as they were written: 1.50 is not 1.5."""

import json
from pathlib import Path
from typing import Any

from dan_core.datasets.source import Source
from dan_core.errors import UserError

MAX_BYTES = 2**30
"""The size of one JSON document, which is loaded whole. JSON Lines has no limit."""
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)


def load(source: Source, file: Path) -> Any:
    if file.stat().st_size > MAX_BYTES:
        raise UserError(f"{file} is over {MAX_BYTES >> 30} GB. Write it as JSON Lines.")
    try:
        return DECODER.decode(source.read(file))
    except json.JSONDecodeError as error:
        raise UserError(
            f"{file}, line {error.lineno}: not JSON ({error.msg}). Repair it."
        ) from None
    except RecursionError:
        raise UserError(f"{file} is nested too deeply. Use a flat list of records.") from None


def parse(text: str) -> Any:
    """None if it is not JSON."""
    try:
        return DECODER.decode(text)
    except (ValueError, RecursionError):
        return None


def ends(source: Source, file: Path, size: int = 65536) -> str:
    """The start and the end of a file, where a format's own keys show. Empty unless it is JSON."""
    start = source.head(file, size)
    if not start.lstrip().startswith(("{", "[")):
        return ""
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - size, 0))
        # The keys are ASCII, so dropping NULs shows them in UTF-16 too.
        return start + stream.read().replace(b"\0", b"").decode(errors="replace")


def mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def items(value: Any) -> list[Any]:
    """A list's items. Anything else is one item, and null is none."""
    return value if isinstance(value, list) else [] if value is None else [value]

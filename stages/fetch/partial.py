"""The part of a download that has arrived, and what the server said of the whole."""

import gzip
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files

_GZIP = b"\x1f\x8b"


class Partial:
    """Holds the bytes as they were sent, since ranges count those."""

    def __init__(self, target: Path) -> None:
        self.name = target.name
        self.path = target.with_name(f"{target.name}.part")
        self._notes = target.with_name(f"{target.name}.part.json")
        self.path.touch()
        self._said: dict[str, str | None] = {}
        with suppress(UserError):
            self._said = files.read_json(self._notes)

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @property
    def version(self) -> str | None:
        return self._said.get("version")

    def restart(self, headers: Mapping[str, str]) -> None:
        self.path.write_bytes(b"")
        self._said = {"version": version_in(headers), "coding": headers.get("Content-Encoding")}
        files.write_json(self._notes, self._said)

    def decode(self) -> None:
        """Undo compression for transport. Some servers claim it for any `.gz` that they send."""
        if (self._said.get("coding") or "").lower() not in ("gzip", "x-gzip"):
            return
        with suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(self.path) as inner:
            if inner.peek(2).startswith(_GZIP) or not self.name.endswith((".gz", ".tgz")):
                with files.atomic(self.path) as scratch, scratch.open("wb") as output:
                    shutil.copyfileobj(inner, output)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self._notes.unlink(missing_ok=True)


def version_in(headers: Mapping[str, str]) -> str | None:
    """What `If-Range` accepts: a strong entity tag, or else a date (RFC 9110, 13.1.5)."""
    tag = headers.get("ETag", "")
    return tag if tag.startswith('"') else headers.get("Last-Modified")

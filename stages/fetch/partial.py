"""An unfinished download: a `.part` file, and the headers needed to resume it."""

import gzip
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files

_GZIP = b"\x1f\x8b"


class PartialDownload:
    """Keeps the bytes still compressed, since HTTP ranges count them so."""

    def __init__(self, target: Path) -> None:
        self.name = target.name
        self.path = target.with_name(f"{target.name}.part")
        self._metadata_file = target.with_name(f"{target.name}.part.json")
        self.path.touch()
        self._metadata: dict[str, str | None] = {}
        with suppress(UserError):
            self._metadata = files.read_json(self._metadata_file)

    @property
    def size(self) -> int:
        return self.path.stat().st_size

    @property
    def version(self) -> str | None:
        return self._metadata.get("version")

    def restart(self, headers: Mapping[str, str]) -> None:
        self.path.write_bytes(b"")
        self._metadata = {"version": version_of(headers), "coding": headers.get("Content-Encoding")}
        files.write_json(self._metadata_file, self._metadata)

    def decode(self) -> None:
        """Undo `Content-Encoding: gzip`, except where a server merely claims it for a `.gz`."""
        if (self._metadata.get("coding") or "").lower() not in ("gzip", "x-gzip"):
            return
        with suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(self.path) as inner:
            if inner.peek(2).startswith(_GZIP) or not self.name.endswith((".gz", ".tgz")):
                with files.atomic(self.path) as scratch, scratch.open("wb") as output:
                    shutil.copyfileobj(inner, output)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
        self._metadata_file.unlink(missing_ok=True)


def version_of(headers: Mapping[str, str]) -> str | None:
    """What `If-Range` accepts: a strong entity tag, or else a date (RFC 9110, 13.1.5)."""
    tag = headers.get("ETag", "")
    return tag if tag.startswith('"') else headers.get("Last-Modified")

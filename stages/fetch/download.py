"""Downloading one file, with progress, retries and a checksum, from where it last stopped."""

import time
from http import HTTPStatus
from pathlib import Path

import requests

from dan_core.errors import UserError
from dan_core.io import files
from stages.common.console import progress, say
from stages.common.sources.catalogue import Download

ATTEMPTS = 4
"""In a row that bring no new bytes."""
TIMEOUT = 30


class DownloadError(UserError):
    pass


def download(item: Download, target: Path, pause: float = 1.0) -> None:
    """Make `target` a verified copy. It only ever appears whole."""
    if target.exists():
        if not _matches(target, item):
            raise UserError(
                f"{target} does not have the checksum {item.checksum}. Delete it to download it "
                "again. Use a repacked copy through data.mirror, or as the set's `path`."
            )
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f"{target.name}.part")
    partial.touch()
    failures = furthest = 0
    while True:
        try:
            _continue(item.url, partial)
            break
        except requests.RequestException as error:
            size = partial.stat().st_size
            failures, furthest = 1 if size > furthest else failures + 1, max(size, furthest)
            if failures >= ATTEMPTS:
                kept = f"; the {size:,} bytes so far are kept" if size else ""
                raise DownloadError(f"{type(error).__name__}{kept}") from None
            say(f"{item.name}: {type(error).__name__}, trying again")
            time.sleep(pause * 2 ** (failures - 1))
    if not _matches(partial, item):
        partial.unlink()
        raise DownloadError(f"what arrived does not have the checksum {item.checksum}")
    partial.replace(target)


def _continue(url: str, partial: Path) -> None:
    have = partial.stat().st_size
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        status = response.status_code
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            if response.headers.get("Content-Range", "").endswith(f"/{have}"):
                return
            partial.write_bytes(b"")
        elif status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise DownloadError(f"the site wants a login (HTTP {status})")
        elif status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            raise DownloadError(f"the site no longer has it (HTTP {status})")
        response.raise_for_status()
        if response.headers.get("Content-Type", "").startswith("text/html"):
            raise DownloadError("the site sent a web page, probably to ask for a login")
        have = have if status == HTTPStatus.PARTIAL_CONTENT else 0
        length = response.headers.get("Content-Length")
        total = (have + int(length)) // 1000 if length else None
        with (
            partial.open("ab" if have else "wb") as file,
            progress(f"{partial.stem}, kB", total) as update,
        ):
            for block in response.iter_content(1 << 16):
                file.write(block)
                update(file.tell() // 1000)


def _matches(path: Path, item: Download) -> bool:
    algorithm, _, digest = (item.checksum or "").partition(":")
    return not digest or files.file_hash(path, algorithm) == digest

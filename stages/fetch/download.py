"""Downloading one file, with progress, retries and a checksum, from where it last stopped."""

import re
import time
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3

from dan_core.datasets.catalogue import Download
from dan_core.errors import UserError
from dan_core.io import files
from stages.common.console import progress, say
from stages.fetch.partial import Partial, version_in

ATTEMPTS = 4
"""In a row that bring no new bytes."""
TIMEOUT = 30
LONGEST_WAIT = 600
"""Seconds, where a server asks for a pause."""


class DownloadError(UserError):
    pass


class ShortReply(requests.RequestException):
    """The reply ended before the file did."""


class WrongPart(requests.RequestException):
    """The reply does not go on from what is here."""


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
    partial = Partial(target)
    failures = furthest = 0
    while True:
        try:
            _continue(item, partial)
            break
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            size = partial.size
            failures, furthest = 1 if size > furthest else failures + 1, max(size, furthest)
            kept = f"; the {size:,} bytes so far are kept" if size else ""
            if failures >= ATTEMPTS:
                raise DownloadError(f"{type(error).__name__}{kept}") from None
            if (asked := _retry_after(error)) > LONGEST_WAIT:
                raise DownloadError(
                    f"the site asks to wait {asked / 60:.0f} minutes{kept}"
                ) from None
            wait = max(asked, pause * 2 ** (failures - 1))
            say(f"{item.name}: {type(error).__name__}, trying again in {wait:.0f} s")
            time.sleep(wait)
    partial.decode()
    if is_sound := _matches(partial.path, item):
        partial.path.replace(target)
    partial.remove()
    if not is_sound:
        raise DownloadError(f"what arrived does not have the checksum {item.checksum}")


def _continue(item: Download, partial: Partial) -> None:
    """Returns only when the file is whole."""
    # With neither a version nor a checksum, nothing would show that the file has changed.
    have = partial.size if partial.version or item.checksum else 0
    headers = {"Accept-Encoding": "identity"}
    if have:
        headers["Range"] = f"bytes={have}-"
        headers |= {"If-Range": partial.version} if partial.version else {}
    with requests.get(item.url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        status, sent = response.status_code, response.headers.get("Content-Range", "")
        has_changed = partial.version and version_in(response.headers) not in (
            None,
            partial.version,
        )
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            if have and sent.endswith(f"/{have}") and not has_changed:
                return
            partial.restart({})
        _require_a_file(response)
        start, total = _extent(response, have)
        if not start:
            partial.restart(response.headers)
        elif start != have or has_changed:
            partial.restart({})
            raise WrongPart
        with (
            partial.path.open("ab") as file,
            progress(f"{partial.name}, kB", total and total // 1000) as update,
        ):
            for block in response.raw.stream(1 << 16, decode_content=False):
                file.write(block)
                update(file.tell() // 1000)
    # A part of a file of unknown length is the last only if no other follows.
    if partial.size != total and (total is not None or status == HTTPStatus.PARTIAL_CONTENT):
        raise ShortReply


def _require_a_file(response: requests.Response) -> None:
    status = response.status_code
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise DownloadError(f"the site wants a login (HTTP {status})")
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise DownloadError(f"the site no longer has it (HTTP {status})")
    response.raise_for_status()
    if response.headers.get("Content-Type", "").startswith("text/html"):
        raise DownloadError("the site sent a web page, probably to ask for a login")


def _extent(response: requests.Response, asked: int) -> tuple[int, int | None]:
    """Where in the file the reply starts, and the length of the whole file."""
    is_part = response.status_code == HTTPStatus.PARTIAL_CONTENT
    stated = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
    if is_part and stated:
        return int(stated[1]), None if stated[2] == "*" else int(stated[2])
    start, length = asked * is_part, response.headers.get("Content-Length", "")
    return start, start + int(length) if length.isdecimal() else None


def _retry_after(error: Exception) -> float:
    """The seconds that the server asks for, as a number or as a date."""
    response = getattr(error, "response", None)
    value = None if response is None else response.headers.get("Retry-After")
    try:
        return urllib3.Retry().parse_retry_after(value) if value else 0
    except urllib3.exceptions.InvalidHeader:
        return 0


def _matches(path: Path, item: Download) -> bool:
    algorithm, _, digest = (item.checksum or "").partition(":")
    return not digest or files.file_hash(path, algorithm) == digest

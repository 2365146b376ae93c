"""Resumable download of one file, with progress, retries and a checksum."""

import re
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
import tenacity
import urllib3

from dan_core.datasets.catalogue import Download
from dan_core.errors import UserError
from dan_core.io import files
from stages.common.console import progress, say
from stages.fetch.partial import PartialDownload, version_of

MAX_ATTEMPTS = 4
"""Failures in a row that bring no new bytes."""
TIMEOUT = 30
MAX_RETRY_AFTER = 600
"""Seconds. If a server asks for a longer pause, the download stops."""
_TRANSIENT = (requests.RequestException, urllib3.exceptions.HTTPError)


class DownloadError(UserError):
    pass


class IncompleteResponse(requests.RequestException):
    """The response ended before the file did."""


class RangeMismatch(requests.RequestException):
    """The response does not continue the bytes that have arrived."""


def download(item: Download, target: Path, backoff: float = 1.0) -> None:
    """`target` appears only when it is complete and verified. `backoff` is the first pause."""
    if target.exists():
        if not _has_checksum(target, item):
            raise UserError(
                f"{target} does not have the checksum {item.checksum}. Delete it to download it "
                "again. Use a repacked copy through data.mirror, or as the set's `path`."
            )
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = PartialDownload(target)
    try:
        _retrying(partial, backoff)(_resume, item, partial)
    except _TRANSIENT as error:
        cause = type(error).__name__
        if (seconds := _retry_after(error)) > MAX_RETRY_AFTER:
            cause = f"the site asks to wait {seconds / 60:.0f} minutes"
        kept = f"; the {partial.size:,} bytes so far are kept" if partial.size else ""
        raise DownloadError(cause + kept) from None
    partial.decode()
    if is_intact := _has_checksum(partial.path, item):
        partial.path.replace(target)
    partial.remove()
    if not is_intact:
        raise DownloadError(f"what arrived does not have the checksum {item.checksum}")


def _retrying(partial: PartialDownload, backoff: float) -> tenacity.Retrying:
    exponential, largest = tenacity.wait_exponential(backoff), 0

    def reset_after_progress(state: Any) -> None:
        nonlocal largest
        if partial.size > largest:
            largest, state.attempt_number = partial.size, 1

    def wait(state: Any) -> float:
        return max(_retry_after(state.outcome.exception()), exponential(state))

    def announce(state: Any) -> None:
        cause = type(state.outcome.exception()).__name__
        say(f"{partial.name}: {cause}, trying again in {state.upcoming_sleep:.0f} s")

    return tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_TRANSIENT),
        after=reset_after_progress,
        wait=wait,
        stop=lambda s: s.attempt_number >= MAX_ATTEMPTS or s.upcoming_sleep > MAX_RETRY_AFTER,
        before_sleep=announce,
        reraise=True,
    )


def _resume(item: Download, partial: PartialDownload) -> None:
    """Request the missing bytes. Raises unless the file is then complete."""
    # With neither a version nor a checksum, nothing would show that the file has changed.
    offset = partial.size if partial.version or item.checksum else 0
    headers = {"Accept-Encoding": "identity"}
    if offset:
        headers["Range"] = f"bytes={offset}-"
        headers |= {"If-Range": partial.version} if partial.version else {}
    with requests.get(item.url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        status, content_range = response.status_code, response.headers.get("Content-Range", "")
        version = version_of(response.headers)
        has_changed = partial.version and version not in (None, partial.version)
        if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            if offset and content_range.endswith(f"/{offset}") and not has_changed:
                return
            partial.restart({})
        _require_a_file(response)
        start, total = _response_range(response, offset)
        if not start:
            partial.restart(response.headers)
        elif start != offset or has_changed:
            partial.restart({})
            raise RangeMismatch
        with (
            partial.path.open("ab") as file,
            progress(f"{partial.name}, kB", total and total // 1000) as update,
        ):
            for block in response.raw.stream(1 << 16, decode_content=False):
                file.write(block)
                update(file.tell() // 1000)
    # If the length is unknown, only a further request shows that a range was the last.
    if partial.size != total and (total is not None or status == HTTPStatus.PARTIAL_CONTENT):
        raise IncompleteResponse


def _require_a_file(response: requests.Response) -> None:
    status = response.status_code
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        raise DownloadError(f"the site wants a login (HTTP {status})")
    if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
        raise DownloadError(f"the site no longer has it (HTTP {status})")
    response.raise_for_status()
    if response.headers.get("Content-Type", "").startswith("text/html"):
        raise DownloadError("the site sent a web page, probably to ask for a login")


def _response_range(response: requests.Response, offset: int) -> tuple[int, int | None]:
    """The offset at which the response starts, and the length of the whole file."""
    is_part = response.status_code == HTTPStatus.PARTIAL_CONTENT
    stated = re.fullmatch(r"bytes (\d+)-\d+/(\d+|\*)", response.headers.get("Content-Range", ""))
    if is_part and stated:
        return int(stated[1]), None if stated[2] == "*" else int(stated[2])
    start, length = offset * is_part, response.headers.get("Content-Length", "")
    return start, start + int(length) if length.isdecimal() else None


def _retry_after(error: Exception) -> float:
    """The seconds that the server asks for, as a number or as a date."""
    response = getattr(error, "response", None)
    value = None if response is None else response.headers.get("Retry-After")
    try:
        return urllib3.Retry().parse_retry_after(value) if value else 0
    except urllib3.exceptions.InvalidHeader:
        return 0


def _has_checksum(path: Path, item: Download) -> bool:
    algorithm, _, digest = (item.checksum or "").partition(":")
    return not digest or files.file_hash(path, algorithm) == digest

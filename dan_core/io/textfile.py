"""Reading users' text files, with CR, LF or CRLF line ends.

A byte-order mark decides the encoding. Without one, a file is UTF-8 or the `encoding` given.
`has_option` says that the user can set that encoding, so a refusal offers it as a remedy.
"""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import webencodings

from dan_core.errors import UserError

MAX_LINE = 1_000_000
"""Characters. A longer line is refused before it is all in memory."""
_INVALID = "\udfff"
"""Stands for bytes that cannot be decoded, so their line is known. No valid text holds it."""
codecs.register_error(__name__, lambda error: (_INVALID, error.end))


def read(path: Path, encoding: str | None = None, has_option: bool = False) -> str:
    return "".join(_checked_lines(path, encoding, has_option)).lstrip("\ufeff")


def lines(
    path: Path, encoding: str | None = None, has_option: bool = False
) -> Iterator[tuple[int, str]]:
    """Numbered lines without their ends, streamed."""
    for number, line in enumerate(_checked_lines(path, encoding, has_option, MAX_LINE + 1), 1):
        if len(line := line.removesuffix("\n")) > MAX_LINE:
            raise UserError(
                f"{path}, line {number}: over {MAX_LINE:,} characters. Put one sample on a line."
            )
        # Concatenated files keep a byte-order mark at each seam; DOS editors add Ctrl-Z.
        yield number, line.lstrip("\ufeff").rstrip("\x1a")


def head(path: Path, size: int = 65536, encoding: str | None = None) -> str:
    """The first `size` characters, for recognising a format. Invalid bytes become U+FFFD."""
    with suppress(UnicodeError), _opened(path, encoding) as (file, _):
        return file.read(size).replace(_INVALID, "\ufffd").lstrip("\ufeff")
    return "\ufffd"


def refuse_nuls(path: Path, start: str, has_option: bool) -> None:
    """UTF-16 and UTF-32 can pass as UTF-8, but then have NULs on every line, not a stray one."""
    if "\0" in start and len(re.findall("\0+", start)) > max(1, start.count("\n") / 2):
        cause = "it holds NULs, so it is probably UTF-32, or UTF-16 without a byte-order mark"
        raise _refusal(path, 1, cause, has_option)


def codec(path: Path, encoding: str | None) -> codecs.CodecInfo:
    try:
        "".encode(encoding or "utf-8")  # Unlike `lookup`, this refuses codecs such as `hex`.
    except (LookupError, ValueError):
        raise UserError(f"{path}: unknown encoding {encoding!r}. Use one such as cp1252.") from None
    return codecs.lookup(encoding or "utf-8")


@contextmanager
def _opened(path: Path, encoding: str | None) -> Iterator[tuple[io.TextIOWrapper, str]]:
    """The file as text with LF line ends, and its first block."""
    with path.open("rb") as raw:
        fallback = webencodings.Encoding("", codec(path, encoding))
        start, used = webencodings.decode(raw.peek(), fallback, errors="replace")
        with io.TextIOWrapper(raw, used.codec_info.name, errors=__name__) as file:
            yield file, start


def _checked_lines(
    path: Path, encoding: str | None, has_option: bool, limit: int = -1
) -> Iterator[str]:
    with _opened(path, encoding) as (file, start):
        refuse_nuls(path, start, has_option)
        cause = f"not valid {file.encoding.upper()}"
        try:
            for number, line in enumerate(iter(lambda: file.readline(limit), ""), start=1):
                if _INVALID in line:
                    raise _refusal(path, number, cause, has_option)
                yield line
        except UnicodeError:  # Python's `utf-16` needs a byte-order mark.
            raise _refusal(path, 1, cause, has_option) from None


def _refusal(path: Path, line: int, cause: str, has_option: bool) -> UserError:
    option = ", or set `encoding` (--encoding) to its encoding, such as cp1252 or utf-16-le"
    return UserError(f"{path}, line {line}: {cause}. Save it as UTF-8{option * has_option}.")

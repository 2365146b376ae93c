"""Reading users' text files, with CR, LF or CRLF line ends.

A byte-order mark decides the encoding. Without one, a file is UTF-8 or the `encoding` given.
`has_option` says that the user can set that encoding, so a refusal offers it as a remedy.
"""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import webencodings

from dan_core.errors import UserError

MAX_LINE = 1_000_000
"""Characters. A longer line is refused before it is all in memory."""
_BLOCK_BYTES = 65536
_INVALID = "\udfff"
"""Stands for bytes that cannot be decoded, so their line is known. No valid text holds it."""
codecs.register_error(__name__, lambda error: (_INVALID, error.end))


def read(path: Path, encoding: str | None = None, has_option: bool = False) -> str:
    return "".join(_checked_blocks(path, encoding, has_option)).lstrip("\ufeff")


def lines(
    path: Path, encoding: str | None = None, has_option: bool = False
) -> Iterator[tuple[int, str]]:
    """Numbered lines without their ends, streamed."""
    for number, line in enumerate(_split(_checked_blocks(path, encoding, has_option)), start=1):
        if len(line) > MAX_LINE:
            raise UserError(
                f"{path}, line {number}: over {MAX_LINE:,} characters. Put one sample on a line."
            )
        # Concatenated files keep a byte-order mark at each seam; DOS editors add Ctrl-Z.
        yield number, line.lstrip("\ufeff").rstrip("\x1a")


def head(path: Path, size: int = _BLOCK_BYTES, encoding: str | None = None) -> str:
    """The first `size` bytes as text, for recognising a format. Invalid bytes become U+FFFD."""
    with path.open("rb") as file:
        text = "".join(text for text, _ in _decode([file.read(size)], codec(path, encoding)))
    return text.replace(_INVALID, "\ufffd").lstrip("\ufeff")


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


def _decode(blocks: Iterable[bytes], fallback: codecs.CodecInfo) -> Iterator[tuple[str, str]]:
    """Blocks of text with LF line ends, each with the name of the encoding that was used."""
    used = webencodings.Encoding(fallback.name, fallback)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    try:
        texts, used = webencodings.iter_decode(blocks, used, errors=__name__)
        yield from ((newlines.decode(text), used.name) for text in texts)
    except UnicodeError:  # Python's `utf-16` needs a byte-order mark.
        yield _INVALID, used.name
    yield newlines.decode("", final=True), used.name


def _checked_blocks(path: Path, encoding: str | None, has_option: bool) -> Iterator[str]:
    line = 1
    with path.open("rb") as file:
        blocks = iter(lambda: file.read(_BLOCK_BYTES), b"")
        for index, (text, used) in enumerate(_decode(blocks, codec(path, encoding))):
            if index == 0:
                refuse_nuls(path, text, has_option)
            valid, invalid, _ = text.partition(_INVALID)
            line += valid.count("\n")
            if invalid:
                raise _refusal(path, line, f"not valid {used.upper()}", has_option)
            yield text


def _split(blocks: Iterable[str]) -> Iterator[str]:
    """The lines of the blocks. An overlong line is yielded early, for the caller to refuse."""
    rest = ""
    for block in blocks:
        *whole, rest = (rest + block).split("\n")
        yield from whole
        if len(rest) > MAX_LINE:
            break
    if rest:
        yield rest


def _refusal(path: Path, line: int, cause: str, has_option: bool) -> UserError:
    option = ", or set `encoding` (--encoding) to its encoding, such as cp1252 or utf-16-le"
    return UserError(f"{path}, line {line}: {cause}. Save it as UTF-8{option * has_option}.")

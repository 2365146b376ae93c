"""Reading text files as people save them: any Unicode form, any line ends, or a code page."""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

from dan_core.errors import UserError

MAX_LINE = 1_000_000
"""Characters. A longer line is refused before it is all in memory."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LANGUAGES = {
    "cp1252": ("àâæçéèêëîïôœùûü", "äöüßé", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "æøåé", "åäöé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "mac_roman": ("àâçéèêëîïôùûü", "äöüßé", "áéíñóúü"),
    "cp850": ("àâçéèêëîïôùûü", "äöüßé", "áéíñóúü"),
}
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949")


class GuessedEncoding(UserWarning):
    """A file was not Unicode, and only one code page made sense of it."""


def lines(path: Path, encoding: str | None = None) -> Iterator[tuple[int, str]]:
    """Numbered lines without their ends. Only CR, LF and CRLF end a line."""
    encoding = detect(path, encoding)
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE + 1), ""), start=1):
            if len(line) > MAX_LINE:
                raise UserError(
                    f"{path}, line {number}: over {MAX_LINE:,} characters. "
                    "Put one sample on a line."
                )
            # Files that were joined keep a mark at each seam; DOS editors add Ctrl-Z.
            yield number, line.removesuffix("\n").lstrip("\ufeff").rstrip("\x1a")


def read(path: Path, encoding: str | None = None) -> str:
    return path.read_text(encoding=detect(path, encoding)).lstrip("\ufeff")


def head(path: Path, size: int = 65536) -> str:
    """The start of a file, decoded well enough to recognise its format."""
    with path.open("rb") as file:
        data = file.read(size)
    text = data.decode(_marked(data) or "utf-8", errors="replace").lstrip("\ufeff")
    return re.sub("\r\n?", "\n", text)


def detect(path: Path, declared: str | None = None) -> str:
    """The encoding: a byte-order mark's, the declared one, UTF-8, or the only likely code page."""
    with path.open("rb") as file:
        marked = _marked(file.read(4096))
    encoding = marked or declared or "utf-8"
    line = _first_bad_line(path, encoding)
    if line is None:
        return encoding
    if marked or declared:
        raise UserError(f"{path}, line {line}: not valid {encoding}. Save the file as UTF-8.")
    return _guess_code_page(path, line)


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_bad_line(path: Path, encoding: str) -> int | None:
    try:
        decoder = codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise UserError(f"{encoding!r} is not an encoding. Use a name such as cp1252.") from None
    line = 1
    with path.open("rb") as file:
        try:
            while block := file.read(1 << 16):
                line += decoder.decode(block).count("\n")
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            return line + before.count(b"\n")
    return None


def _guess_code_page(path: Path, line: int) -> str:
    with path.open("rb") as file:
        words = re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", file.read(1 << 24))
    if any(word.decode(errors="replace").count("\ufffd") == 0 and len(word) > 3 for word in words):
        mixed = " Other lines are UTF-8, so the file may mix two encodings."
    else:
        mixed = ""
        if (page := _likely_code_page(words)) and _first_bad_line(path, page) is None:
            message = f"{path} is not UTF-8, and was read as {page}. If wrong, set `encoding`."
            warnings.warn(message, GuessedEncoding, stacklevel=1)
            return page
    example = max(words[:20], key=len, default=b"")[:24]
    readings = {
        example.decode(page, "replace"): page for page in [*_LANGUAGES, *_OTHER_SCRIPTS][::-1]
    }
    shown = [f"{text!r} in {page}" for text, page in readings.items() if "\ufffd" not in text]
    raise UserError(
        f"{path}, line {line}: the encoding is not UTF-8, and its code page is ambiguous "
        f"({', '.join(shown[::-1])}).{mixed} "
        "Save the file as UTF-8, or set `encoding` (--encoding)."
    )


def _likely_code_page(words: list[bytes]) -> str | None:
    """Windows' Western page where it reads well; another only if it alone spells one language.

    Label files hold too little text for a statistical detector, which would often guess wrongly.
    """
    plausible, one_language = {}, {}
    for page, languages in _LANGUAGES.items():
        texts = tuple(word.decode(page, "replace") for word in words)
        if texts and all(map(_looks_like_a_word, texts)):
            plausible[page] = texts
            letters = {c for text in texts for c in text.lower() if c.isalpha() and not c.isascii()}
            if any(letters <= set(language) for language in languages):
                one_language[page] = texts
    if "cp1252" in one_language or ("cp1252" in plausible and not one_language):
        return "cp1252"
    if "cp1252" not in plausible and len(set(one_language.values())) == 1:
        return next(iter(one_language))
    return None


def _looks_like_a_word(text: str) -> bool:
    core = text.strip("€£¥©®™°§«»“”„‘’…–—¿¡½¼¾²±×·•\xa0")
    if len(core) < len(text) and len(core) > 1 and text[0] in "£¥":
        return False  # Polish Ł and Ą
    parts = re.split("[’–—\xa0]", core)
    return all(
        not part
        or (
            part.isalpha()
            and all("LATIN" in unicodedata.name(char, "") for char in part)
            and (len(part) == 1 or any(char.isascii() for char in part))
            and not re.search("[^\0-\x7f]{4}", part)
            and (part.replace("ß", "").isupper() or part[1:] == part[1:].lower())
        )
        for part in parts
    )

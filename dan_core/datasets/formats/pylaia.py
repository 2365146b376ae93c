"""PyLaia's tables: an image's name, then each character as a token, with `<space>` for a space."""

import re
from pathlib import Path

from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.io import textfile
from dan_core.text.protocols import nfc

_SPACES = ("<space>", "<SPACE>", "{space}", "<sp>")
_SPECIAL = re.compile(r"<\w+>")


def find(source: Source) -> list[Path]:
    """`a b c` is a label like any other, unless a list beside it or `syms.txt` says otherwise."""
    files = {
        f: rows for f in source.candidates(r"(?!syms\.).*\.(txt|gt|lst)") if (rows := _tokens(f))
    }
    spaced = {
        f.parent for f, rows in files.items() if any(t in _SPACES for row in rows for t in row)
    }
    return [
        file
        for file in files
        if (file.parent in spaced or file.with_name("syms.txt").is_file())
        and ImageFinder(source, file, _names(file)).found
    ]


def _first_rows(file: Path) -> list[list[str]]:
    return [row for line in textfile.head(file).split("\n")[:200] if (row := line.split())]


def _names(file: Path) -> list[str]:
    return [row[0] for row in _first_rows(file)]


def _tokens(file: Path) -> list[list[str]]:
    """The first rows' tokens, if nearly all are single characters."""
    rows = [row[1:] for row in _first_rows(file)]
    tokens = [token for row in rows for token in row]
    single = sum(len(nfc(token)) == 1 or token in _SPACES for token in tokens)
    return rows if tokens and single >= 0.8 * len(tokens) else []


def read(source: Source, file: Path) -> Samples:
    find_image = ImageFinder(source, file, _names(file))
    for number, line in textfile.lines(file, source.options.encoding):
        if not line.strip():
            continue
        name, *tokens = re.split(r"[ \t]+", line.strip())
        tokens = [" " if token in _SPACES else token for token in tokens]
        if special := next(filter(_SPECIAL.fullmatch, tokens), None):
            yield reject("label has a special token", file, number, f"write out {special}")
        else:
            yield Sample(name, "".join(tokens), find_image(name), file, number, find_image.split)

"""PyLaia's tables: an image's name, then each character as a token, with `<space>` for a space."""

import re
from pathlib import Path

from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.text.protocols import nfc

_SPACES = ("<space>", "<SPACE>", "{space}", "<sp>")
_SPECIAL = re.compile(r"<\w+>")


def find(source: Source) -> list[Path]:
    """`a b c` is an ordinary label, unless `syms.txt` or a list with `<space>` lies beside it."""
    named = source.candidates(r"(?!syms\.).*\.(txt|gt|lst)")
    files = {file: tokens for file in named if (tokens := _tokens(_first_rows(source, file)))}
    spaced = {file.parent for file, tokens in files.items() if set(tokens) & set(_SPACES)}
    likely = (f for f in files if f.parent in spaced or f.with_name("syms.txt").is_file())
    return [file for file in likely if _image_finder(source, file).found]


def _first_rows(source: Source, file: Path) -> list[list[str]]:
    return [row for line in source.head(file).split("\n")[:200] if (row := line.split())]


def _image_finder(source: Source, file: Path) -> ImageFinder:
    return ImageFinder(source, file, (row[0] for row in _first_rows(source, file)))


def _tokens(rows: list[list[str]]) -> list[str]:
    """The tokens after the images' names. Empty unless nearly all are single characters."""
    tokens = [token for row in rows for token in row[1:]]
    single = sum(len(nfc(token)) == 1 or token in _SPACES for token in tokens)
    return tokens if single >= 0.8 * len(tokens) else []


def read(source: Source, file: Path) -> Samples:
    find_image = _image_finder(source, file)
    for number, line in source.lines(file):
        name, *tokens = re.split(r"[ \t]+", line.strip())
        tokens = [" " if token in _SPACES else token for token in tokens]
        if special := next(filter(_SPECIAL.fullmatch, tokens), None):
            yield reject("label has a special token", file, number, f"write out {special}")
        else:
            yield Sample(name, "".join(tokens), find_image(name), file, number, find_image.split)

"""Synth90k (MJSynth): the word is in the image's name, as in `432_mutable_50602.jpg`."""

import re
from pathlib import Path

from dan_core.io import textfile
from stages.convert.sample import Sample, Samples, reject
from stages.convert.source import Source, file_names, natural

_NAME = r"\d+_([^/]+)_\d+\.jpg"
_ROW = re.compile(rf"\s*(\./\d+/\d+/{_NAME}) \d+\s*")


def find(source: Source) -> list[Path]:
    lists = [
        f for f in source.named(r".*\.txt") if _ROW.fullmatch(textfile.head(f, 500).split("\n")[0])
    ]
    # `annotation.txt` repeats the three splits.
    lists = [file for file in lists if source.split_of(file)] or lists
    return [file for file in lists if file == source.path or _has_images(file)]


def _has_images(file: Path) -> bool:
    rows = map(_ROW.fullmatch, textfile.head(file, 4096).split("\n"))
    return any(row and (file.parent / row[1]).is_file() for row in rows)


def read(source: Source, file: Path) -> Samples:
    split, folder = source.split_of(file), str(file.parent)
    for number, line in textfile.lines(file, source.options.encoding):
        if match := _ROW.fullmatch(line):
            name = match[1].removeprefix("./")
            yield Sample(name, match[2], f"{folder}/{name}", file, number, split)
        elif line.strip():
            yield reject("malformed row", file, number, line)


def find_named(source: Source) -> list[Path]:
    """Folders in which every JPEG is named this way, with no list."""

    def fits(folder: Path) -> bool:
        matches = (
            re.fullmatch(_NAME, name) for name in file_names(folder) if name.endswith(".jpg")
        )
        first = next(matches, None)
        return bool(first and not first[1].isdecimal()) and all(matches)

    return list(filter(fits, source.folders)) if source.path.is_dir() else []


def read_named(source: Source, folder: Path) -> Samples:
    for name in sorted(file_names(folder), key=natural):
        if match := re.fullmatch(_NAME, name):
            path = folder / name
            yield Sample(
                source.relative(path), match[1], str(path), path, split=source.split_of(folder)
            )

"""Synth90k (MJSynth): the word is in the image's name, as in `432_mutable_50602.jpg`."""

import re
from collections import Counter
from pathlib import Path

from dan_core.datasets.files import packs
from dan_core.datasets.files.folders import natural_key
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, file_names

_NAME = r"\d+_([^/]+)_\d+\.jpg"
_ROW = re.compile(rf"\s*(\./\d+/\d+/{_NAME}) \d+\s*")
_INDEXED = re.compile(r"\s*(\S.*?\.\w+)[ \t]+([0-9]{1,9})\s*")


def find(source: Source) -> list[Path]:
    named = source.named(r".*\.txt")
    lists = [file for file in named if _ROW.fullmatch(source.head(file, 500).split("\n")[0])]
    # `annotation.txt` repeats the three splits.
    lists = [file for file in lists if source.split_of(file)] or lists
    return [file for file in lists if file == source.path or _has_images(source, file)]


def _has_images(source: Source, file: Path) -> bool:
    rows = map(_ROW.fullmatch, source.head(file, 4096).split("\n"))
    return any(row and packs.is_file(file.parent / row[1]) for row in rows)


def read(source: Source, file: Path) -> Samples:
    split, folder = source.split_of(file), str(file.parent)
    for number, line in source.lines(file):
        if match := _ROW.fullmatch(line):
            name = match[1].removeprefix("./")
            yield Sample(name, match[2], f"{folder}/{name}", file, number, split)
        else:
            yield reject("malformed row", file, number, line)


def find_indexed(source: Source) -> list[Path]:
    """Lists laid out as Synth90k's, whose numbers are lines of the `lexicon.txt` beside them."""

    def fits(file: Path) -> bool:
        rows = list(filter(None, map(_INDEXED.fullmatch, source.head(file, 4096).split("\n"))))
        lexicon = file.with_name("lexicon.txt")
        if not rows or not lexicon.is_file():
            return False
        return not {row[2] for row in rows} <= set(_lexicon(source, file))  # or they are labels

    lists = list(filter(fits, source.named(r"annotation.*\.txt")))
    return [file for file in lists if source.split_of(file)] or lists


def _lexicon(source: Source, file: Path) -> list[str]:
    lines = source.lines(file.with_name("lexicon.txt"), keep_blank=True)
    return [line.strip() for _, line in lines]


def read_indexed(source: Source, file: Path) -> Samples:
    words, split = _lexicon(source, file), source.split_of(file)
    rows = map(_INDEXED.fullmatch, source.head(file).split("\n"))
    find_image = ImageFinder(source, file, (row[1] for row in rows if row))
    for number, line in source.lines(file):
        if (row := _INDEXED.fullmatch(line)) and int(row[2]) < len(words):
            word, named = words[int(row[2])], re.search(rf"{_NAME}$", row[1])
            if named and named[1].lower() == word:  # Only the name keeps the word's case.
                word = named[1]
            yield Sample(row[1], word, find_image(row[1]), file, number, split)
        else:
            detail = f"expected a name and a line of lexicon.txt, from 0, but got {line!r}"
            yield reject("malformed row", file, number, detail)


def find_named(source: Source) -> list[Path]:
    """Folders without a list, in which every JPEG is named as Synth90k's are."""

    def fits(folder: Path) -> bool:
        matches = (re.fullmatch(_NAME, n) for n in file_names(folder) if n.endswith(".jpg"))
        first = next(matches, None)
        if not first or first[1].isdecimal():
            return False
        # In `1_crop_0.jpg` and `2_crop_0.jpg`, the word is not a label.
        words = Counter(match and match[1] for match in matches)
        return None not in words and set(words) != {first[1]} and bool(words or first[1] != "crop")

    return list(filter(fits, source.folders)) if source.path.is_dir() else []


def read_named(source: Source, folder: Path) -> Samples:
    split = source.split_of(folder)
    for name in sorted(file_names(folder), key=natural_key):
        if match := re.fullmatch(_NAME, name):
            path = folder / name
            yield Sample(source.relative(path), match[1], str(path), path, split=split)

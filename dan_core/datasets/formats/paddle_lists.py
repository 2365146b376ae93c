"""PaddleOCR's recognition lists, where a row may give one text for a JSON list of images."""

import re
from collections.abc import Iterator
from pathlib import Path

from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples
from dan_core.datasets.source import Source

_ROW = re.compile(r'^\[\s*"[^\t\n]*"\s*\]\t', re.MULTILINE)


def find(source: Source) -> list[Path]:
    return [file for file in source.candidates(r".*\.txt") if _ROW.search(source.head(file))]


def read(source: Source, file: Path) -> Samples:
    def rows() -> Iterator[tuple[int, str, str]]:
        for number, line in source.lines(file):
            names, _, text = line.partition("\t")
            listed = jsonfile.parse(names) if _ROW.match(line) else None
            yield from ((number, str(name), text) for name in listed or [names])

    find_image = ImageFinder(source, file, (name for _, name, _ in rows()))
    for number, name, text in rows():
        yield Sample(name, text, find_image(name), file, number, find_image.split)

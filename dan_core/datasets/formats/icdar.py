"""ICDAR's word crops: `word_1.png, "text"` with `\\"` for a quote, and 2003's `word.xml`."""

import re
from pathlib import Path

from dan_core.datasets.files.listings import is_image
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source
from dan_core.io import xmlfile

_ROW = re.compile(r'\s*([^,"]+), "(.*)"\s*')


def find(source: Source) -> list[Path]:
    return [file for file in source.named(r".*\.txt") if _fits(source, file)]


def _fits(source: Source, file: Path) -> bool:
    lines = [line for line in source.head(file, 4096).split("\n") if line.strip()][:20]
    rows = [match for line in lines if (match := _ROW.fullmatch(line)) and is_image(match[1])]
    return len(rows) > 0.7 * len(lines) and not any('", "' in row[2] for row in rows)


def read(source: Source, file: Path) -> Samples:
    names = (m[1] for line in source.head(file).split("\n") if (m := _ROW.fullmatch(line)))
    find_image = ImageFinder(source, file, names)
    for number, line in source.lines(file):
        if match := _ROW.fullmatch(line):
            text = re.sub(r'\\(["\\])', r"\1", match[2])
            yield Sample(match[1], text, find_image(match[1]), file, number, find_image.split)
        else:
            yield reject("malformed row", file, number, f'expected name, "text" but got {line!r}')


def find_xml(source: Source) -> list[Path]:
    files = source.xml_files("imagelist")
    # `char.xml` lists the same words' single characters.
    return [file for file in files if file.name != "char.xml"] or files


def read_xml(source: Source, file: Path) -> Samples:
    images = xmlfile.parse(file).findall("image")
    find_image = ImageFinder(source, file, (image.get("file", "") for image in images))
    split = find_image.split
    for image in images:
        name = image.get("file", "")
        yield Sample(name, image.get("tag", ""), find_image(name), file, image.sourceline, split)

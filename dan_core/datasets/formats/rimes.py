"""RIMES 2011, as cut lines with their lists, or as paragraphs with line boxes in XML."""

import html
import re
from pathlib import Path

from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, split_named
from dan_core.io import xmlfile


def find_lines(source: Source) -> list[Path]:
    return source.named(r"(Train|Validation|Test)Lines\.txt")


def read_lines(source: Source, file: Path) -> Samples:
    root, split = file.parent.parent, split_named(file.name)
    for number, line in source.lines(file):
        name = line.strip()
        label = root / "Transcriptions" / f"{name}.txt"
        if label.is_file():
            text, page = source.read(label), re.sub(r"[-_]\d+$", "", name)
            yield Sample(name, text, str(root / "Images" / f"{name}.jpg"), label, 1, split, page)
        else:
            yield reject("missing label", file, number, str(label))


def find_xml(source: Source) -> list[Path]:
    return source.xml_files("DocumentList")


def read_xml(source: Source, file: Path) -> Samples:
    pages = list(xmlfile.parse(file).iter("SinglePage"))
    find_image = ImageFinder(source, file, (page.get("FileName", "") for page in pages))
    split = "test" if file.name.startswith("eval") else find_image.split
    for page in pages:
        name = page.get("FileName", "")
        image = find_image(name)
        for index, line in enumerate(page.iter("Line")):
            if not (sides := xmlfile.numbers(line, "Left", "Top", "Right", "Bottom")):
                yield reject("malformed box", file, line.sourceline)
                continue
            text = html.unescape(line.get("Value", ""))  # Some apostrophes are escaped twice.
            box = min(sides[::2]), min(sides[1::2]), max(sides[::2]), max(sides[1::2])
            yield Sample(f"{name}#{index}", text, image, file, line.sourceline, split, name, box)

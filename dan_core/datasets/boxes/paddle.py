"""PPOCRLabel's `Label.txt` and PaddleOCR's detection lists: a name, a tab, and boxes in JSON."""

import re
from pathlib import Path

from dan_core.datasets.boxes import marks
from dan_core.datasets.boxes.marks import Mark, Picture
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, reject
from dan_core.datasets.source import Source
from dan_core.images import shapes

_ROW = re.compile(r'^[^\t\n]+\t *\[\s*\{[^\n]{0,2000}?"points"\s*:', re.MULTILINE)


def find(source: Source) -> list[Path]:
    """`Cache.cach` has the same layout, but holds results that nobody has confirmed."""
    return [file for file in source.candidates(r".*\.txt") if _ROW.search(source.head(file))]


def read(source: Source, file: Path) -> Samples:
    names = (line.partition("\t")[0] for _, line in source.lines(file) if "\t" in line)
    find_image = ImageFinder(source, file, names)
    for number, line in source.lines(file):
        name, _, listed = line.partition("\t")
        if isinstance(boxes := jsonfile.parse(listed.strip()), list):
            found = (_mark(box, number) for box in boxes)
            picture = Picture(find_image(name), split=find_image.split)
            yield from marks.samples(source, file, picture, found)
        else:
            yield reject("malformed row", file, number, "expected a name, a tab and a JSON list")


def _mark(box: object, line: int) -> Mark:
    fields = jsonfile.mapping(box)
    points = marks.points(fields.get("points"))
    # A rectangle starts at the corner from which it was dragged.
    ordered = not shapes.is_level(points)
    illegible = fields.get("difficult") is True or marks.is_illegible(fields)
    return Mark(fields.get("transcription"), points, line, ordered, illegible)

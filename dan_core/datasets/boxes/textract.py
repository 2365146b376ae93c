"""Amazon Textract's response, saved beside its image and under the image's name."""

import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, size_of
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import normalise

_NO_IMAGE = (1000, 1000)


def find(source: Source) -> list[Path]:
    named = source.candidates(r".*\.json")
    if found := [file for file in named if '"BlockType"' in jsonfile.ends(source, file)]:
        warnings.warn("Textract's files are OCR output. Correct their text before you train on it.")
    return found


def read(source: Source, file: Path) -> Samples:
    by_page: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for part in map(jsonfile.mapping, jsonfile.items(jsonfile.load(source, file))):
        for block in map(jsonfile.mapping, jsonfile.items(part.get("Blocks"))):
            if normalise(str(block.get("BlockType"))) == "line":
                by_page[int((coords.numbers([block.get("Page")]) or [1])[0])].append(block)
    image = ImageFinder.find_one(source, file, [file.stem])
    size, has_pages = size_of(image) or _NO_IMAGE, max(by_page, default=1) > 1
    for page, blocks in sorted(by_page.items()):
        scene = Scene(image, size, source.split_of(file.parent), page - 1 if has_pages else None)
        yield from annotations.samples(source, file, scene, (_line(b, *size) for b in blocks))


def _line(block: dict[str, Any], width: float, height: float) -> Annotation:
    """Coordinates are shares of the page. A polygon starts at the text's own top left."""
    geometry = jsonfile.mapping(block.get("Geometry"))
    corners = map(jsonfile.mapping, jsonfile.items(geometry.get("Polygon")))
    polygon = coords.points([[corner.get("X"), corner.get("Y")] for corner in corners])
    box = jsonfile.mapping(geometry.get("BoundingBox"))
    shares = polygon or coords.from_xywh([box.get(k) for k in ("Left", "Top", "Width", "Height")])
    points = [(x * width, y * height) for x, y in shares]
    return Annotation(block.get("Text"), points, ordered=len(polygon) == 4)

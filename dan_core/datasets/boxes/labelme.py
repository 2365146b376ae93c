"""LabelMe and X-AnyLabeling: a JSON file for each image, which it may also embed."""

import base64
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import marks
from dan_core.datasets.boxes.marks import Mark, Picture
from dan_core.datasets.files import jsonfile, packs
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import simplify

_CLASSES = {"text", "textline", "ocr", "plate", "licenseplate", "licenceplate", "numberplate"}
"""Labels that say what a shape is, and not what it reads."""


def find(source: Source) -> list[Path]:
    def fits(text: str) -> bool:
        return '"shapes"' in text and ('"imagePath"' in text or '"shape_type"' in text)

    return [file for file in source.candidates(r".*\.json") if fits(jsonfile.ends(source, file))]


def read(source: Source, file: Path) -> Samples:
    document = jsonfile.mapping(jsonfile.load(source, file))
    image: str | bytes = ImageFinder.first(
        source, file, [str(document.get("imagePath") or ""), file.stem]
    )
    if isinstance(embedded := document.get("imageData"), str) and not packs.is_file(image):
        with suppress(ValueError):
            image = base64.b64decode(embedded) or image
    frame = marks.frame(document.get("imageWidth"), document.get("imageHeight"))
    drawn = list(map(jsonfile.mapping, jsonfile.items(document.get("shapes"))))
    fields = [jsonfile.mapping(shape.get("attributes")) | shape for shape in drawn]
    name = _text_field(source, file, fields) if fields else ""
    found = (_mark(shape, name) for shape in fields)
    yield from marks.samples(
        source, file, Picture(image, frame, source.split_of(file.parent)), found
    )


def _text_field(source: Source, file: Path, drawn: list[dict[str, Any]]) -> str:
    """People type the text as the label, or else choose a class and type a description."""
    names = {name: None for shape in drawn for name, value in shape.items() if value}
    described = sum(bool(shape.get("description")) for shape in drawn)
    classed = sum(simplify(str(shape.get("label"))) in _CLASSES for shape in drawn)
    # A class that other files describe is no text where its description was forgotten.
    labels = Counter(str(shape.get("label")) for shape in drawn)
    is_described = 2 * described > len(drawn)
    elsewhere = source.votes.cast(file, labels if is_described else Counter())
    are_classes = (
        is_described or 2 * classed >= len(drawn) or min(map(elsewhere.__getitem__, labels)) > 1
    )
    return marks.text_field(
        source, file, [*names, "label", "description"], ["description" if are_classes else "label"]
    )


def _mark(shape: dict[str, Any], text_field: str) -> Mark:
    points, kind = marks.points(shape.get("points")), str(shape.get("shape_type") or "polygon")
    if kind == "rectangle" and len(points) == 2:
        points = marks.between([*points[0], *points[1]])
    elif kind not in ("rectangle", "polygon", "rotation", "oriented_rectangle", "quadrilateral"):
        points = []
    illegible = marks.is_illegible(jsonfile.mapping(shape.get("flags")) | shape)
    return Mark(shape.get(text_field), points, illegible=illegible)

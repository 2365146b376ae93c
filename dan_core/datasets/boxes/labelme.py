"""LabelMe and X-AnyLabeling: a JSON file for each image, which it may also embed."""

import base64
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files import jsonfile, packs
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import normalise


def find(source: Source) -> list[Path]:
    def fits(text: str) -> bool:
        return '"shapes"' in text and ('"imagePath"' in text or '"shape_type"' in text)

    return [file for file in source.candidates(r".*\.json") if fits(jsonfile.ends(source, file))]


def read(source: Source, file: Path) -> Samples:
    document = jsonfile.mapping(jsonfile.load(source, file))
    names = [str(document.get("imagePath") or ""), file.stem]
    image: str | bytes = ImageFinder.find_one(source, file, names)
    if isinstance(embedded := document.get("imageData"), str) and not packs.is_file(image):
        with suppress(ValueError):
            image = base64.b64decode(embedded) or image
    frame = coords.image_size(document.get("imageWidth"), document.get("imageHeight"))
    shapes = list(map(jsonfile.mapping, jsonfile.items(document.get("shapes"))))
    fields = [jsonfile.mapping(shape.get("attributes")) | shape for shape in shapes]
    name = _text_field(source, file, fields) if fields else ""
    scene = Scene(image, frame, source.split_of(file.parent))
    yield from annotations.samples(source, file, scene, (_annotation(f, name) for f in fields))


def _text_field(source: Source, file: Path, shapes: list[dict[str, Any]]) -> str:
    """People type the text as the label, or else choose a class and type a description."""
    names = {name: None for shape in shapes for name, value in shape.items() if value}
    described = sum(bool(shape.get("description")) for shape in shapes)
    classed = sum(
        normalise(str(shape.get("label"))) in annotations.TEXT_CLASSES for shape in shapes
    )
    # A label that other files use as a class is one here too, where a description was forgotten.
    labels = Counter(str(shape.get("label")) for shape in shapes)
    is_described = 2 * described > len(shapes)
    elsewhere = source.votes.cast(file, labels if is_described else Counter())
    are_classes = 2 * classed >= len(shapes) or all(elsewhere[label] > 1 for label in labels)
    free = "description" if is_described or are_classes else "label"
    return annotations.text_field(source, file, [*names, "label", "description"], [free])


def _annotation(shape: dict[str, Any], text_field: str) -> Annotation:
    points, kind = coords.points(shape.get("points")), str(shape.get("shape_type") or "polygon")
    if kind == "rectangle" and len(points) == 2:
        points = coords.from_xyxy([*points[0], *points[1]])
    elif kind not in ("rectangle", "polygon", "rotation", "oriented_rectangle", "quadrilateral"):
        points = []
    illegible = annotations.is_illegible(jsonfile.mapping(shape.get("flags")) | shape)
    category = None if text_field == "label" else shape.get("label")
    return Annotation(shape.get(text_field), points, illegible=illegible, category=category)

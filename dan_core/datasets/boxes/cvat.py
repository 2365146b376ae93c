"""CVAT's XML, for images and for video frames. The text is an attribute of each shape."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out
from dan_core.datasets.source import Source, split_named
from dan_core.io import xmlfile
from dan_core.io.xmlfile import Element

_SHAPES = ("box", "polygon", "polyline", "points", "ellipse", "mask", "cuboid", "tag")
Shape = tuple[Element, dict[str, str]]
"""A shape's element, and its attributes, which include its `label`."""


def find(source: Source) -> list[Path]:
    return [f for f in source.candidates(r".*\.xml") if xmlfile.root_name(f) == "annotations"]


def read(source: Source, file: Path) -> Samples:
    root = xmlfile.parse(file)
    images = list(_images(root))
    all_fields = [fields for _, shapes in images for _, fields in shapes]
    if not all_fields:
        return
    typed = (a for a in root.iterfind("meta//attribute") if a.findtext("input_type") == "text")
    free = {attribute.findtext("name") or "" for attribute in typed}
    names = dict.fromkeys(name for fields in all_fields for name in fields)
    if root.find("meta") is None:
        free = names.keys() - {"label"}
    text = annotations.text_field(source, file, names, free)
    finders = _finders(source, file, [image for image, _ in images])
    for image, shapes in images:
        frame = coords.image_size(image.get("width"), image.get("height"))
        find_image = finders[image.get("subset")]
        split = split_named(image.get("subset", "")) or find_image.split
        scene = Scene(find_image(_path(image)), frame, split)
        found = []
        for shape, fields in shapes:
            if text not in fields:  # The car around a plate, say.
                yield leave_out(annotations.NO_TEXT, file, shape.sourceline)
            elif shape.tag == "tag":
                yield annotations.whole_image(source, file, scene, fields[text], shape.sourceline)
            else:
                found.append(_annotation(shape, fields, text))
        yield from annotations.samples(source, file, scene, found)


def _path(image: dict[str, str]) -> str:
    """A project's export keeps each subset's images in a folder of its name."""
    return f"{image.get('subset') or '.'}/{image.get('name', '')}"


def _finders(
    source: Source, file: Path, images: list[dict[str, str]]
) -> dict[str | None, ImageFinder]:
    paths = defaultdict(list)
    for image in images:
        paths[image.get("subset")].append(_path(image))
    return {subset: ImageFinder(source, file, names) for subset, names in paths.items()}


def _images(root: Element) -> Iterator[tuple[dict[str, str], list[Shape]]]:
    for image in root.iterfind("image"):
        shapes = image.iterchildren(*_SHAPES)
        yield dict(image.attrib), [_with_attributes(shape, shape) for shape in shapes]
    frames = defaultdict(list)
    for track in root.iterfind("track"):
        for shape in track.iterchildren(*_SHAPES):
            if shape.get("outside") != "1":  # The object has left the frame.
                frames[shape.get("frame", "").zfill(6)].append(_with_attributes(shape, track))
    for frame in sorted(frames):
        yield {"name": f"frame_{frame}"}, frames[frame]


def _with_attributes(shape: Element, labelled: Element) -> Shape:
    attributes = {a.get("name", ""): a.text or "" for a in shape.iterfind("attribute")}
    return shape, {"label": labelled.get("label", "")} | attributes


def _annotation(shape: Element, fields: dict[str, str], text: str) -> Annotation:
    points, angle = [], shape.get("rotation")
    if shape.tag == "box":
        points = coords.from_xyxy(map(shape.get, ("xtl", "ytl", "xbr", "ybr")), angle)
    elif shape.tag == "polygon":
        points = coords.points(shape.get("points"))
    is_rotated, illegible = bool(coords.angle(angle)), annotations.is_illegible(fields)
    return Annotation(
        fields[text], points, shape.sourceline, is_rotated, illegible, fields["label"]
    )

"""CVAT's XML, for images and for video frames. The text is an attribute of each shape."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from dan_core.datasets.boxes import marks
from dan_core.datasets.boxes.marks import Mark, Picture
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out
from dan_core.datasets.source import Source, split_named
from dan_core.io import xmlfile
from dan_core.io.xmlfile import Element

_SHAPES = ("box", "polygon", "polyline", "points", "ellipse", "mask", "cuboid", "tag")
Drawn = tuple[Element, dict[str, str]]
"""A shape, and its attributes with its `label`."""


def find(source: Source) -> list[Path]:
    return [f for f in source.candidates(r".*\.xml") if xmlfile.root_name(f) == "annotations"]


def read(source: Source, file: Path) -> Samples:
    root = xmlfile.parse(file)
    images = list(_images(root))
    every = [fields for _, drawn in images for _, fields in drawn]
    if not every:
        return
    typed = (a for a in root.iterfind("meta//attribute") if a.findtext("input_type") == "text")
    free = {attribute.findtext("name") or "" for attribute in typed}
    names = dict.fromkeys(name for fields in every for name in fields)
    others = names.keys() - {"label"}
    text = marks.text_field(source, file, names, free if root.find("meta") is not None else others)
    finders = _finders(source, file, [image for image, _ in images])
    for image, drawn in images:
        frame = marks.frame(image.get("width"), image.get("height"))
        find_image = finders[image.get("subset")]
        split = split_named(image.get("subset", "")) or find_image.split
        picture = Picture(find_image(_path(image)), frame, split)
        found = []
        for shape, fields in drawn:
            if text not in fields:  # The car around a plate, say.
                yield leave_out(marks.NO_TEXT, file, shape.sourceline)
            elif shape.tag == "tag":
                yield marks.whole(source, file, picture, fields[text], shape.sourceline)
            else:
                found.append(_mark(shape, fields, text))
        yield from marks.samples(source, file, picture, found)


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


def _images(root: Element) -> Iterator[tuple[dict[str, str], list[Drawn]]]:
    for image in root.iterfind("image"):
        yield dict(image.attrib), [_drawn(shape, shape) for shape in image.iterchildren(*_SHAPES)]
    frames = defaultdict(list)
    for track in root.iterfind("track"):
        for shape in track.iterchildren(*_SHAPES):
            if shape.get("outside") != "1":  # It has left the picture.
                frames[shape.get("frame", "").zfill(6)].append(_drawn(shape, track))
    for frame in sorted(frames):
        yield {"name": f"frame_{frame}"}, frames[frame]


def _drawn(shape: Element, labelled: Element) -> Drawn:
    attributes = {a.get("name", ""): a.text or "" for a in shape.iterfind("attribute")}
    return shape, {"label": labelled.get("label", "")} | attributes


def _mark(shape: Element, fields: dict[str, str], text: str) -> Mark:
    points, turn = [], shape.get("rotation")
    if shape.tag == "box":
        points = marks.between(map(shape.get, ("xtl", "ytl", "xbr", "ybr")), turn)
    elif shape.tag == "polygon":
        points = marks.points(shape.get("points"))
    is_turned = any(marks.numbers([turn]) or ())
    return Mark(fields[text], points, shape.sourceline, is_turned, marks.is_illegible(fields))

"""Pascal VOC's XML and the web LabelMe's, which share a root: a file for each image.

Neither has a place for text, so people type it as the object's `name` or into an attribute.
"""

from collections import Counter
from pathlib import Path

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import NoSuchColumn, normalise
from dan_core.io import xmlfile
from dan_core.io.xmlfile import Element

_OWN_KEYS = {"pose", "truncated", "difficult", "occluded", "deleted", "verified", "date", "id"}
_VOC_CLASSES = """aeroplane bicycle bird boat bottle bus car cat chair cow diningtable dog horse
motorbike person pottedplant sheep sofa train tvmonitor truck vehicle licence license object"""
_ALL = ""
"""Under this key, the votes count all objects."""


def find(source: Source) -> list[Path]:
    return source.xml_files("annotation")


def read(source: Source, file: Path) -> Samples:
    root = xmlfile.parse(file)
    objects = [o for o in root.iterfind("object") if _text(o, "deleted") != "1"]
    fields = list(map(_fields, objects))
    own = Counter(field["name"] for field in fields) + Counter({_ALL: len(fields)})
    typed = Counter(f"<{name}" for field in fields for name in field if name != "name")
    counts = source.votes.cast(file, own + typed) + own + typed
    if not objects:
        return
    key = _text_field(source, file, counts)
    sizes = (("size/width", "size/height"), ("imagesize/ncols", "imagesize/nrows"))
    frames = (coords.image_size(*(_text(root, name) for name in names)) for names in sizes)
    image = ImageFinder.find_one(
        source, file, [_text(root, "filename"), _text(root, "path"), file.stem]
    )
    scene = Scene(image, next(filter(None, frames), None), source.split_of(file.parent))
    found = []
    for element, field in zip(objects, fields, strict=True):
        is_guessed = key == "name" and source.options.text_column is None
        if key not in field or (is_guessed and _is_class(field["name"], counts)):
            yield leave_out(annotations.NO_TEXT, file, element.sourceline)
        else:
            category = None if key == "name" else field["name"]
            points, illegible = _points(element), annotations.is_illegible(field)
            found.append(
                Annotation(field[key], points, element.sourceline, False, illegible, category)
            )
    yield from annotations.samples(source, file, scene, found)


def _text_field(source: Source, file: Path, counts: Counter[str]) -> str:
    names = [key[1:] for key in counts if key.startswith("<")]
    try:
        return annotations.text_field(source, file, [*names, "name"])
    except NoSuchColumn:
        if source.options.text_column is not None:
            raise
    return "name"


def _is_class(name: str, counts: Counter[str]) -> bool:
    """A usual class, or a word that recurs as only classes do. It is judged on the whole set."""
    if name in _VOC_CLASSES.split() or normalise(name) in annotations.TEXT_CLASSES:
        return True
    is_word = len(name) > 1 and not any(map(str.isdigit, name))
    is_frequent = counts[name] >= max(3, counts[_ALL] / 4)
    return is_word and (is_frequent or (counts[name] > 1 and 10 * len(counts) < counts[_ALL]))


def _fields(element: Element) -> dict[str, str]:
    fields = {
        child.tag: child.text.strip()
        for child in element.iterchildren("{*}*")
        if not len(child) and child.text and child.text.strip() and child.tag not in _OWN_KEYS
    }
    # CVAT writes LabelMe's attributes as `a=1, b=2`, and VOC's as elements.
    for part in fields.get("attributes", "").split(", "):
        name, equals, value = part.partition("=")
        fields |= {name: value} if equals else {}
    for attribute in element.iterfind("attributes/attribute"):
        fields[_text(attribute, "name")] = _text(attribute, "value")
    return fields | {"name": _text(element, "name")}


def _points(element: Element) -> list[tuple[float, float]]:
    if (box := element.find("bndbox")) is not None:
        return coords.from_xyxy(_text(box, name) for name in ("xmin", "ymin", "xmax", "ymax"))
    return coords.points([[_text(p, "x"), _text(p, "y")] for p in element.iterfind("polygon/pt")])


def _text(element: Element, path: str) -> str:
    return str(element.findtext(path) or "").strip()

"""From the shapes that a tool marks on one image to samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dan_core.datasets.sample import Sample, Samples, leave_out, reject
from dan_core.datasets.source import Source
from dan_core.datasets.splits import Split
from dan_core.datasets.tables.columns import simplify
from dan_core.errors import UserError
from dan_core.images import shapes
from dan_core.images.geometry import Points, parse_points
from dan_core.images.scans import Size
from dan_core.images.shapes import Shape

NO_TEXT = "shape of a class with no text"
ILLEGIBLE = "###"
_PLACEHOLDERS = (ILLEGIBLE, "TEMPORARY", "待识别")
"""ICDAR's mark for text that cannot be read, and PPOCRLabel's for a box that is not typed yet."""
TEXT_FIELDS = (
    *("transcription", "utf8string", "text", "transcript", "ocr", "ocrtext", "content"),
    *("value", "word", "gt", "groundtruth", "plate", "platenumber", "platetext"),
)


@dataclass(slots=True)
class Mark:
    text: Any
    """As the file has it. Anything but a string is no label."""
    points: Points
    """Empty where the file's were unusable."""
    line: int | None = None
    ordered: bool = False
    """The points run clockwise from the text's own top left."""
    illegible: bool = False


@dataclass
class Picture:
    image: str | bytes
    """A path, or the encoded image."""
    frame: Size | None = None
    """The size that the tool saw."""
    split: Split | None = None
    page: int | None = None
    group: str | None = None
    """A writer or a document. Otherwise the image is the group."""
    name: str | None = None
    """Of an encoded image, where its file holds several."""


def samples(source: Source, file: Path, picture: Picture, marks: Iterable[Mark]) -> Samples:
    image, split = picture.image, picture.split
    name = picture.name or source.relative(Path(image) if isinstance(image, str) else file)
    name += "" if picture.page is None else f"#{picture.page + 1}"
    for number, mark in enumerate(marks, start=1):
        text = "" if mark.text is None else mark.text
        if mark.illegible or (isinstance(text, str) and text.strip() in _PLACEHOLDERS):
            yield leave_out("marked illegible", file, mark.line)
        elif not isinstance(text, str):
            yield reject("label is not text", file, mark.line, f"box {number} of {name}: {text}")
        elif len(mark.points) < 3:
            detail = f"draw box {number} of {name} as a rectangle or a polygon"
            yield reject("malformed box", file, mark.line, detail)
        else:
            shape, group = Shape(mark.points, mark.ordered, picture.frame), picture.group or name
            sample = Sample(f"{name}#{number}", text, image, file, mark.line, split, group)
            sample.shape, sample.page = shape, picture.page
            yield sample


def whole(source: Source, file: Path, picture: Picture, text: str, line: int | None) -> Sample:
    """A text for the whole image, as when a tool is used to type the labels of crops."""
    name = source.relative(Path(str(picture.image)))
    return Sample(name, text, picture.image, file, line, picture.split)


def numbers(values: Iterable[Any]) -> list[float] | None:
    """None unless every value is a number that could be a coordinate."""
    try:
        found = [float(value) for value in values]
    except (TypeError, ValueError):
        return None
    return found if all(abs(number) < 1e7 for number in found) else None


def frame(width: Any, height: Any) -> Size | None:
    size = numbers([width, height])
    return (size[0], size[1]) if size and min(size) > 1 else None


def points(value: Any) -> Points:
    """From `[[x, y], ...]`, `[x, y, ...]` or text. Anything else gives no points."""
    if isinstance(value, str):
        return parse_points(value.translate(str.maketrans('[];"', "    ")))
    if not isinstance(value, list):
        return []
    if all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        value = [number for pair in value for number in pair]
    flat = numbers(value) or []
    return [] if len(flat) % 2 else list(zip(flat[::2], flat[1::2], strict=True))


def between(corners: Iterable[Any], degrees: Any = 0) -> Points:
    """A rectangle from two opposite corners, turned clockwise about its centre."""
    found = numbers([*corners, degrees or 0])
    if not found or len(found) != 5:
        return []
    x0, y0, x1, y1, turn = found
    return shapes.rectangle(min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0), turn)


def sized(box: Any, degrees: Any = 0) -> Points:
    """A rectangle from its left, top, width and height, turned clockwise about its centre."""
    found = numbers(box) if isinstance(box, list) and len(box) == 4 else None
    if not found:
        return []
    return between([found[0], found[1], found[0] + found[2], found[1] + found[3]], degrees)


def text_field(source: Source, file: Path, names: Iterable[str], free: Iterable[str] = ()) -> str:
    """Which of the boxes' fields holds their text. `free` are those that people type into."""
    by_simple = {simplify(name): name for name in names}
    wanted, free = source.options.text_column, list(free)
    for name in TEXT_FIELDS if wanted is None else [simplify(str(wanted))]:
        if name in by_simple:
            return by_simple[name]
    if wanted is None and len(free) == 1:
        return free[0]
    problem = "no field that is known to hold text" if wanted is None else f"no field {wanted!r}"
    raise UserError(
        f"{file}: its boxes have {problem}. Type each box's text into a field named `text`, or set "
        f"`text_column` (--text-column) to one of: {', '.join(by_simple.values()) or '(none)'}."
    )


def is_illegible(fields: Mapping[str, Any]) -> bool:
    flags = (fields.get(name) for name in ("illegible", "illegibility", "ignore"))
    flagged = any(str(flag).lower() in ("true", "1") for flag in flags)
    return flagged or fields.get("legibility") == "illegible"

"""Turning the annotations of one image into samples. All box formats end here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dan_core.datasets.sample import Sample, Samples, leave_out, reject
from dan_core.datasets.source import Source
from dan_core.datasets.splits import Split
from dan_core.datasets.tables.columns import NoSuchColumn, normalise
from dan_core.images.geometry import Points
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
TEXT_CLASSES = {"text", "textline", "ocr", "plate", "licenseplate", "licenceplate", "numberplate"}
"""Labels of boxes that are class names, not transcriptions."""


@dataclass(slots=True)
class Annotation:
    text: Any
    """The value in the file. Anything but a string is rejected."""
    points: Points
    """Empty if the coordinates were malformed."""
    line: int | None = None
    ordered: bool = False
    """The points run clockwise from the text's own top left."""
    illegible: bool = False
    category: Any = None


@dataclass
class Scene:
    image: str | bytes
    """A path, or the encoded image."""
    frame: Size | None = None
    """The image's size as the annotation tool saw it."""
    split: Split | None = None
    page: int | None = None
    group: str | None = None
    """A writer or a document. Otherwise the image is the group."""
    name: str | None = None
    """The name of an encoded image, where its file holds several."""


def samples(source: Source, file: Path, scene: Scene, found: Iterable[Annotation]) -> Samples:
    image, split = scene.image, scene.split
    name = scene.name or source.relative(Path(image) if isinstance(image, str) else file)
    name += "" if scene.page is None else f"#{scene.page + 1}"
    for number, box in enumerate(found, start=1):
        text = "" if box.text is None else box.text
        if box.illegible or (isinstance(text, str) and text.strip() in _PLACEHOLDERS):
            yield leave_out("marked illegible", file, box.line)
        elif not isinstance(text, str):
            yield reject("label is not text", file, box.line, f"box {number} of {name}: {text}")
        elif len(box.points) < 3:
            detail = f"draw box {number} of {name} as a rectangle or a polygon"
            yield reject("malformed box", file, box.line, detail)
        else:
            shape, group = Shape(box.points, box.ordered, scene.frame), scene.group or name
            sample = Sample(f"{name}#{number}", text, image, file, box.line, split, group)
            sample.shape, sample.page = shape, scene.page
            sample.category = box.category if isinstance(box.category, str) else None
            yield sample


def whole_image(source: Source, file: Path, scene: Scene, text: str, line: int | None) -> Sample:
    """A sample of the whole image, as when a tool was used to label crops."""
    name = source.relative(Path(str(scene.image)))
    return Sample(name, text, scene.image, file, line, scene.split)


def text_field(source: Source, file: Path, names: Iterable[str], free: Iterable[str] = ()) -> str:
    """The name of the field that holds the boxes' text. `free` names the free-text fields."""
    by_normalised = {normalise(name): name for name in names}
    wanted, free = source.options.text_column, list(free)
    for name in TEXT_FIELDS if wanted is None else [normalise(str(wanted))]:
        if name in by_normalised:
            return by_normalised[name]
    if wanted is None and len(free) == 1:
        return free[0]
    problem = "no field that is known to hold text" if wanted is None else f"no field {wanted!r}"
    known = list(by_normalised.values())
    raise NoSuchColumn(
        f"{file}: its boxes have {problem}. Type each box's text into a field named `text`, or set "
        f"`text_column` (--text-column) to one of: {', '.join(known) or '(none)'}.",
        known,
    )


def is_illegible(fields: Mapping[str, Any]) -> bool:
    flags = (fields.get(name) for name in ("illegible", "illegibility", "ignore"))
    flagged = any(str(flag).lower() in ("true", "1") for flag in flags)
    return flagged or fields.get("legibility") == "illegible"

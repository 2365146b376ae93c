"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV."""

import re
from dataclasses import replace
from pathlib import Path

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes import label_studio_tasks as tasks
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.boxes.label_studio_tasks import Record, Task
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out, reject, size_of
from dan_core.datasets.source import Source
from dan_core.images import scans, shapes

_FULL = re.compile(r'"(annotations|completions|result)"\s*:\s*\[')
_SIZE = re.compile(r'"original_width"+\s*:')
_SHAPE = re.compile(r'[:"]\s*\[\s*\{[^{}]{0,500}"(rotation|closed)"+\s*:')
_KEYS = re.compile(r'"(ocr|annotation_id|annotator|lead_time)"\s*:|/data/(upload|local-files)/')
"""Without a stated image size, only these show that a shape's numbers are percentages."""


def find(source: Source) -> list[Path]:
    """A flat export with no boxes is an ordinary table, and is read as one."""

    def has_boxes(text: str) -> bool:
        is_studio = _KEYS.search(text) or tasks.HEADER.search(text[:2000])
        is_percent = source.options.format or is_studio
        return bool(_SIZE.search(text) or (is_percent and _SHAPE.search(text)))

    def fits(file: Path) -> bool:
        text = jsonfile.ends(source, file)
        if '"data"' in text and '"from_name"' in text and _FULL.search(text):
            return True
        if text:
            return has_boxes(text) and '"from_name"' not in text
        text = "" if file.suffix == ".json" else source.head(file)
        return has_boxes(text) and bool(tasks.HEADER.search(text[:2000]))

    return list(filter(fits, source.candidates(r".*\.(json|csv|tsv)|\d+")))


def read(source: Source, file: Path) -> Samples:
    listed = tasks.load(source, file)
    regions = [region for task in listed for region in task.regions]
    names = dict.fromkeys(name for region in regions for name in region["texts"])
    text = annotations.text_field(source, file, names, names) if regions else ""
    find_image = ImageFinder(source, file, (task.image for task in listed))
    for task in listed:
        if not task.image:
            yield reject("no image named", file, task.line, "set `image_column` to its field")
        elif task.problem:
            yield reject("boxes and texts do not pair up", file, task.line, task.problem)
        elif task.regions:
            scene = Scene(find_image(task.image), split=find_image.split)
            yield from _samples(source, file, task, scene, text)
        else:
            reason = "task was cancelled" if task.cancelled else "task has no annotation"
            yield leave_out(reason, file, task.line)


def _samples(source: Source, file: Path, task: Task, scene: Scene, text: str) -> Samples:
    boxes = list(filter(tasks.is_shape, task.regions))
    typed = [region["texts"][text] for region in task.regions if text in region["texts"]]
    if not boxes:
        yield annotations.whole_image(source, file, scene, "\n".join(typed), task.line)
        return
    if len(boxes) == len(typed) == 1:  # One box, with a field for the whole image.
        boxes[0]["texts"][text] = typed[0]
    scene.frame = coords.image_size(boxes[0].get("original_width"), boxes[0].get("original_height"))
    # With no size at all the image is missing, and is rejected for that.
    size = scene.frame or size_of(scene.image) or (100, 100)
    found = (replace(_annotation(r, size, text, task.line), category=_category(r)) for r in boxes)
    yield from annotations.samples(source, file, scene, found)


def _category(region: Record) -> object:
    keys = ("labels", "rectanglelabels", "polygonlabels")
    return next((name for key in keys for name in jsonfile.items(region.get(key))), None)


def _annotation(region: Record, size: scans.Size, text: str, line: int) -> Annotation:
    """Coordinates are percentages. A rectangle rotates clockwise about its top left corner."""
    sx, sy, label = size[0] / 100, size[1] / 100, region["texts"].get(text)
    xywh = map(region.get, ("x", "y", "width", "height"))
    box = coords.numbers([*xywh, region.get("rotation") or 0])
    if box is None:
        points = [(x * sx, y * sy) for x, y in coords.points(region.get("points"))]
        return Annotation(label, points, line)
    x, y, width, height, angle = box[0] * sx, box[1] * sy, box[2] * sx, box[3] * sy, box[4]
    points = shapes.rectangle(x, y, width, height, angle, pivot=(0, 0))
    view_angle = coords.angle(region.get("image_rotation"))
    if view_angle and not angle and (view_angle == 180 or height > width):  # Rotated for reading.
        return Annotation(label, shapes.start_at(points, -view_angle), line, ordered=True)
    return Annotation(label, points, line, ordered=bool(angle))

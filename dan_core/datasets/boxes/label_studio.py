"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV."""

import re
from pathlib import Path

from dan_core.datasets.boxes import label_studio_tasks as tasks
from dan_core.datasets.boxes import marks
from dan_core.datasets.boxes.label_studio_tasks import Record, Task
from dan_core.datasets.boxes.marks import Mark, Picture
from dan_core.datasets.files import jsonfile
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, leave_out, reject, size_of
from dan_core.datasets.source import Source
from dan_core.images import scans, shapes

_FULL = re.compile(r'"(annotations|completions|result)"\s*:\s*\[')
_SIZE = re.compile(r'"original_width"+\s*:')
_SHAPE = re.compile(r'[:"]\s*\[\s*\{[^{}]{0,500}"(rotation|closed)"+\s*:')
_OWN = re.compile(r'"(ocr|annotation_id|annotator|lead_time)"\s*:|/data/(upload|local-files)/')
"""With no size, only these show that a shape's numbers are percentages."""


def find(source: Source) -> list[Path]:
    """A flat export with no boxes is an ordinary table, and is read as one."""

    def has_boxes(text: str) -> bool:
        is_own = source.options.format or _OWN.search(text) or tasks.HEADER.search(text[:2000])
        return bool(_SIZE.search(text) or (is_own and _SHAPE.search(text)))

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
    text = marks.text_field(source, file, names, names) if regions else ""
    find_image = ImageFinder(source, file, (task.image for task in listed))
    for task in listed:
        if not task.image:
            yield reject("no image named", file, task.line, "set `image_column` to its field")
        elif task.problem:
            yield reject("boxes and texts do not pair up", file, task.line, task.problem)
        elif task.regions:
            picture = Picture(find_image(task.image), split=find_image.split)
            yield from _samples(source, file, task, picture, text)
        else:
            reason = "task was cancelled" if task.cancelled else "task has no annotation"
            yield leave_out(reason, file, task.line)


def _samples(source: Source, file: Path, task: Task, picture: Picture, text: str) -> Samples:
    drawn = list(filter(tasks.is_shape, task.regions))
    typed = [region["texts"][text] for region in task.regions if text in region["texts"]]
    if not drawn:
        yield marks.whole(source, file, picture, "\n".join(typed), task.line)
        return
    if len(drawn) == len(typed) == 1:  # One box, with a field for the whole image.
        drawn[0]["texts"][text] = typed[0]
    picture.frame = marks.frame(drawn[0].get("original_width"), drawn[0].get("original_height"))
    # With no size at all the image is missing, and is rejected for that.
    size = picture.frame or size_of(picture.image) or (100, 100)
    found = (_mark(region, size, text, task.line) for region in drawn)
    yield from marks.samples(source, file, picture, found)


def _mark(region: Record, size: scans.Size, text: str, line: int) -> Mark:
    """Coordinates are percentages. A rectangle turns clockwise about its top left corner."""
    across, down, label = size[0] / 100, size[1] / 100, region["texts"].get(text)
    box = marks.numbers(
        [*map(region.get, ("x", "y", "width", "height")), region.get("rotation") or 0]
    )
    if box is None:
        points = [(x * across, y * down) for x, y in marks.points(region.get("points"))]
        return Mark(label, points, line)
    x, y, width, height, turn = (
        box[0] * across,
        box[1] * down,
        box[2] * across,
        box[3] * down,
        box[4],
    )
    points = shapes.rectangle(x, y, width, height, turn, pivot=(0, 0))
    (viewed_at,) = marks.numbers([region.get("image_rotation")]) or [0]
    if viewed_at and not turn and (viewed_at == 180 or height > width):  # Turned to be read.
        return Mark(label, shapes.start_at(points, -viewed_at), line, ordered=True)
    return Mark(label, points, line, ordered=bool(turn))

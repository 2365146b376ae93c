"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import scans
from dan_core.io import textfile
from dan_core.pages import shapes
from stages.convert import jsonfile
from stages.convert.boxes import marks
from stages.convert.boxes.marks import Mark, Picture
from stages.convert.finder import Finder
from stages.convert.sample import Sample, Samples, leave_out, reject
from stages.convert.source import Source, is_image
from stages.convert.tables.columns import BOOKKEEPING, simplify

_FULL = re.compile(r'"(annotations|completions|result)"\s*:\s*\[')
_FLAT = re.compile(r'"original_width"+\s*:')
Record = dict[str, Any]


@dataclass
class Task:
    line: int
    image: str
    regions: list[Record] = field(default_factory=list)
    """Each has a shape, if it is not the whole image, and `texts` by the name of their field."""
    left_out: str | None = None
    problem: str | None = None


def find(source: Source) -> list[Path]:
    """A flat export with no boxes is an ordinary table, and is read as one."""

    def fits(file: Path) -> bool:
        if text := jsonfile.ends(file):
            is_full = '"data"' in text and '"from_name"' in text and _FULL.search(text)
            return bool(is_full or (_FLAT.search(text) and '"annotation_id"' in text))
        text = textfile.head(file)
        return "annotation_id" in text.lstrip()[:2000] and bool(_FLAT.search(text))

    return list(filter(fits, source.candidates(r".*\.(json|csv|tsv)|\d+")))


def read(source: Source, file: Path) -> Samples:
    tasks = [_task(source, line, record) for line, record in _records(source, file)]
    names = dict.fromkeys(name for task in tasks for r in task.regions for name in r["texts"])
    text = marks.text_field(source, file, names, names) if any(t.regions for t in tasks) else ""
    find_image, split = Finder(source, file, (task.image for task in tasks)), source.split_of(file)
    for task in tasks:
        if not task.image:
            yield reject("no image named", file, task.line, "set `image_column` to its field")
        elif task.problem:
            yield reject("boxes and texts do not pair up", file, task.line, task.problem)
        elif task.left_out or not task.regions:
            yield leave_out(task.left_out or "task has no annotation", file, task.line)
        else:
            picture = Picture(find_image(task.image), split=split)
            yield from _samples(source, file, task, picture, text)


def _samples(source: Source, file: Path, task: Task, picture: Picture, text: str) -> Samples:
    image = str(picture.image)
    drawn = list(filter(_is_shape, task.regions))
    typed = [region["texts"][text] for region in task.regions if text in region["texts"]]
    if not drawn:
        name = source.relative(Path(image))
        yield Sample(name, "\n".join(typed), image, file, task.line, picture.split)
        return
    if len(drawn) == len(typed) == 1:  # One box, with a field for the whole image.
        drawn[0]["texts"][text] = typed[0]
    picture.frame = marks.frame(drawn[0].get("original_width"), drawn[0].get("original_height"))
    # With no size at all the image is missing, and is rejected for that.
    size = picture.frame or scans.size_of(image) or (100, 100)
    found = (_mark(region, size, text, task.line) for region in drawn)
    yield from marks.samples(source, file, picture, found)


def _is_shape(value: Any) -> bool:
    return isinstance(value, dict) and ("points" in value or "x" in value)


def _mark(region: Record, size: scans.Size, text: str, line: int) -> Mark:
    """Coordinates are percentages. A rectangle turns clockwise about its top left corner."""
    across, down = size[0] / 100, size[1] / 100
    mark = Mark(region["texts"].get(text), [], line)
    values = [*map(region.get, ("x", "y", "width", "height")), region.get("rotation") or 0]
    if box := marks.numbers(values):
        x, y, width, height = box[0] * across, box[1] * down, box[2] * across, box[3] * down
        mark.points = shapes.rectangle(x, y, width, height, box[4], pivot=(0, 0))
        mark.ordered = bool(box[4])
        (viewed_at,) = marks.numbers([region.get("image_rotation")]) or [0]
        if viewed_at and not box[4] and (viewed_at == 180 or height > width):
            mark.points, mark.ordered = shapes.start_at(mark.points, -viewed_at), True
    else:
        mark.points = [(x * across, y * down) for x, y in marks.points(region.get("points"))]
    return mark


def _records(source: Source, file: Path) -> Iterator[tuple[int, Record]]:
    """In JSON, tasks are numbered in place of lines."""
    if jsonfile.ends(file):
        listed = jsonfile.items(jsonfile.load(file, source.options.encoding))
        yield from enumerate(map(jsonfile.mapping, listed), start=1)
        return
    lines = [f"{line}\n" for _, line in textfile.lines(file, source.options.encoding)]
    top = next((n for n, line in enumerate(lines) if "annotation_id" in line), 0)
    delimiter = source.options.delimiter or max(",\t;", key="".join(lines[top : top + 1]).count)
    csv.field_size_limit(max(csv.field_size_limit(), textfile.MAX_LINE))
    rows = csv.DictReader(lines[top:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            if cells := {name: _cell(value) for name, value in row.items() if name and value}:
                yield top + rows.line_num, cells
    except csv.Error as error:
        raise UserError(
            f"{file}, line {top + rows.line_num}: not CSV ({error}). Export it again."
        ) from None


def _cell(text: str) -> Any:
    """Lists are written as JSON. `[1]` is a label, since a list of texts has them in quotes."""
    return (re.match(r'\[\s*["{\[]', text) and jsonfile.parse(text)) or text


def _task(source: Source, line: int, record: Record) -> Task:
    if "task" in record and "result" in record:  # Cloud storage has a file for each annotation.
        record = jsonfile.mapping(record["task"]) | {"annotations": [record]}
    data = jsonfile.mapping(record.get("data")) or record
    images = (v for v in data.values() if isinstance(v, str) and is_image(v))
    wanted = source.options.image_column
    task = Task(line, next(images, "") if wanted is None else str(data.get(str(wanted), "")))
    if data is record:
        _add_flat(task, record)
        return task
    made = list(
        map(
            jsonfile.mapping, jsonfile.items(record.get("annotations") or record.get("completions"))
        )
    )
    done = [a for a in made if not (a.get("was_cancelled") or a.get("skipped"))]
    if done:
        chosen = max(
            done[::-1],
            key=lambda a: (
                bool(a.get("ground_truth")),
                bool(a.get("result")),
                str(a.get("updated_at")),
            ),
        )
        task.regions = _regions(jsonfile.items(chosen.get("result")))
    elif made:
        task.left_out = "task was cancelled"
    return task


def _regions(results: list[Any]) -> list[Record]:
    """A region's shape, class and text are separate results with one id."""
    regions: dict[str, Record] = defaultdict(lambda: {"texts": {}})
    for number, result in enumerate(map(jsonfile.mapping, results)):
        value = jsonfile.mapping(result.get("value"))
        if not (_is_shape(value) or "text" in value):
            continue
        region = regions[str(result.get("id", number))]
        region |= result | value | {"texts": region["texts"]}
        if "text" in value:
            region["texts"][str(result.get("from_name"))] = _joined(value["text"])
    return list(regions.values())


def _joined(text: Any) -> str:
    """A text area holds a list of lines."""
    text = text.get("text") if isinstance(text, dict) else text
    return "\n".join(map(str, jsonfile.items(text)))


def _add_flat(task: Task, record: Record) -> None:
    """JSON-MIN and CSV list shapes and texts apart, so only their order pairs them."""
    fields = {
        name: jsonfile.items(value)
        for name, value in record.items()
        if simplify(name) not in BOOKKEEPING and value != task.image
    }
    drawn = [values for values in fields.values() if values and all(map(_is_shape, values))]
    texts = {name: values for name, values in fields.items() if values and values not in drawn}
    # The classes repeat every shape. Only they keep the order of rectangles among polygons.
    distinct = {_outline(shape): shape for values in drawn for shape in values}
    in_order = max(drawn, key=len, default=[])
    if len(distinct) > len(in_order):
        task.problem = "the order of its rectangles and polygons is lost. Export it as JSON"
        return
    fitting = {name: found for name, found in texts.items() if len(found) == (len(in_order) or 1)}
    uneven = [name for name in texts if name not in fitting and simplify(name) in marks.TEXT_FIELDS]
    if uneven or (texts and not fitting):
        count = len(texts[(uneven or list(texts))[0]])
        task.problem = f"{len(in_order)} boxes and {count} texts. Export it as JSON"
        return
    for index, shape in enumerate(in_order or [{}] * bool(fitting)):
        own = {name: _joined(values[index]) for name, values in fitting.items()}
        task.regions.append(shape | {"texts": own})


def _outline(shape: Record) -> str:
    return str([shape.get(key) for key in ("x", "y", "width", "height", "points")])

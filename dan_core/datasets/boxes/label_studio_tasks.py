"""The tasks in a Label Studio export, whether it is whole (JSON) or flat (JSON-MIN, CSV, TSV)."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dan_core.datasets.boxes import annotations
from dan_core.datasets.files import jsonfile
from dan_core.datasets.files.listings import is_image
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import LABEL_STUDIO_COLUMNS, normalise
from dan_core.errors import UserError
from dan_core.io import textfile

HEADER = re.compile(r"(?i)\bannotat(ion.id|or)\b")
Record = dict[str, Any]


@dataclass
class Task:
    line: int
    image: str
    regions: list[Record] = field(default_factory=list)
    """Each region has `texts` by field name, and a shape unless it is the whole image."""
    cancelled: bool = False
    problem: str | None = None


def load(source: Source, file: Path) -> list[Task]:
    """One annotation of each task: its ground truth, or else the latest that was not cancelled."""
    best: dict[object, tuple[tuple[bool, bool, str], Task]] = {}
    for line, record in _records(source, file):
        for annotation, task in _versions(line, record, source.options):
            is_done, is_truth = bool(task.regions or task.problem), annotation.get("ground_truth")
            rank = is_done, is_truth is True, str(annotation.get("updated_at"))
            key = line if "data" in record else (str(record.get("id", line)), task.image)
            if key not in best or rank >= best[key][0]:
                best[key] = rank, task
    return [task for _, task in best.values()]


def is_shape(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & {"x", "points", "vertices", "rle"})


def _records(source: Source, file: Path) -> Iterator[tuple[int, Record]]:
    """In JSON, tasks are numbered in place of lines."""
    if source.head(file, 4096).lstrip().startswith(("{", "[")):
        listed = jsonfile.items(jsonfile.load(source, file))
        yield from enumerate(map(jsonfile.mapping, listed), start=1)
        return
    lines = [f"{line}\n" for _, line in source.lines(file, keep_blank=True)]
    top = next((number for number, line in enumerate(lines) if HEADER.search(line)), 0)
    delimiter = source.options.delimiter or max(",\t;", key=lines[top].count)
    csv.field_size_limit(max(csv.field_size_limit(), textfile.MAX_LINE))
    rows = csv.DictReader(lines[top:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            if cells := {name.strip(): _cell(text) for name, text in row.items() if name and text}:
                yield top + rows.line_num, cells
    except csv.Error as error:
        line = top + rows.line_num
        raise UserError(f"{file}, line {line}: not CSV ({error}). Export it again.") from None


def _cell(text: str) -> Any:
    """Lists are written as JSON. `[1]` is a label, since a list of texts has them in quotes."""
    text = text.strip()
    return (re.match(r'\[\s*["{\[]', text) and jsonfile.parse(text)) or text


def _versions(line: int, record: Record, options: ReadOptions) -> Iterator[tuple[Record, Task]]:
    """One version of the task for each of its annotations."""
    if "task" in record and "result" in record:  # Cloud storage has a file for each annotation.
        record = jsonfile.mapping(record["task"]) | {"annotations": [record]}
    data = jsonfile.mapping(record.get("data")) or record
    image = next((v for v in data.values() if isinstance(v, str) and is_image(v)), "")
    if options.image_column is not None:
        image = str(data.get(str(options.image_column), ""))
    if data is record:
        yield record, _flat(Task(line, image), record)
        return
    annotated = jsonfile.items(record.get("annotations") or record.get("completions"))
    for annotation in map(jsonfile.mapping, annotated or [{}]):
        cancelled = bool(annotation.get("was_cancelled") or annotation.get("skipped"))
        results = [] if cancelled else jsonfile.items(annotation.get("result"))
        yield annotation, Task(line, image, _regions(results), cancelled)


def _regions(results: list[Any]) -> list[Record]:
    """A region's shape, class and text are separate results with one id."""
    regions: dict[str, Record] = defaultdict(lambda: {"texts": {}})
    for number, result in enumerate(map(jsonfile.mapping, results)):
        value = jsonfile.mapping(result.get("value"))
        if is_shape(value) or "text" in value:
            region = regions[str(result.get("id", number))]
            region |= result | value | {"texts": region["texts"]}
            if "text" in value:
                region["texts"][str(result.get("from_name"))] = _joined(value)
    return list(regions.values())


def _joined(value: Any) -> str:
    """A text area holds a list of lines."""
    lines = value.get("text") if isinstance(value, dict) else value
    return "\n".join(line for line in jsonfile.items(lines) if isinstance(line, str))


def _flat(task: Task, record: Record) -> Task:
    """A flat export lists shapes and texts separately, so they are paired by order."""
    fields = {
        name: values
        for name, value in record.items()
        if (values := jsonfile.items(value))
        and normalise(name) not in LABEL_STUDIO_COLUMNS
        and value != task.image
    }
    shape_lists = [values for values in fields.values() if all(map(is_shape, values))]
    texts = {k: v for k, v in fields.items() if v not in shape_lists or "text" in v[0]}
    # The class field repeats every shape, and alone keeps rectangles and polygons in order.
    in_order = max(shape_lists, key=len, default=[])
    paired = {name: found for name, found in texts.items() if len(found) == (len(in_order) or 1)}
    uneven = [name for name in texts if name not in paired]
    if len({_outline(shape) for values in shape_lists for shape in values}) > len(in_order):
        task.problem = "the order of its rectangles and polygons is lost. Export it as JSON"
    elif lost := [n for n in uneven if not paired or normalise(n) in annotations.TEXT_FIELDS]:
        task.problem = f"{len(in_order)} boxes and {len(texts[lost[0]])} texts. Export it as JSON"
    else:
        for index, shape in enumerate(in_order or [{}] * bool(paired)):
            region_texts = {name: _joined(values[index]) for name, values in paired.items()}
            task.regions.append(shape | {"texts": region_texts})
    return task


def _outline(shape: Record) -> str:
    return str([shape.get(key) for key in ("x", "y", "width", "height", "points")])

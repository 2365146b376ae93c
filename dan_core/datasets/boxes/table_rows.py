"""Tables that have a row for each box."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.checks.labels import is_one_line
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample, Samples, size_of
from dan_core.datasets.source import Source
from dan_core.datasets.tables.box_columns import BoxColumns, BoxFormat
from dan_core.errors import UserError
from dan_core.images.geometry import Points
from dan_core.images.scans import LINE_HEIGHT, Size

_MAX_RELATIVE = 1.5
"""Coordinates that never exceed this are relative to the image's size."""
_MIN_BOXES = 20
"""Among this many xywh boxes, some would have w < x or h < y, which xyxy boxes cannot."""
Row = tuple[Sample | Rejection, Sequence[str]]
"""A row's sample as if it were the whole image, and its cells."""


def samples(source: Source, file: Path, columns: BoxColumns | None, rows: Iterator[Row]) -> Samples:
    if columns is None:
        return (item for item, _ in rows)
    first = list(islice(rows, 200))
    probes = [(s, columns.numbers(cells)) for s, cells in first if isinstance(s, Sample)]
    own = _image_evidence(columns, probes)
    others = source.votes.cast(file, own + _number_evidence(columns, [n for _, n in probes]))
    evidence = own if len(probes) >= _MIN_BOXES else own + others
    if evidence["crops"] <= evidence["scenes"]:
        return _boxes(source, file, columns, chain(first, rows), own + others)
    warnings.warn(
        f"{source.path}: the images are cut already, so they are used whole, without their boxes."
    )
    return (item for item, _ in chain(first, rows))


def _boxes(
    source: Source, file: Path, columns: BoxColumns, rows: Iterable[Row], evidence: Counter[str]
) -> Samples:
    """Group the boxes by image, wherever their rows are, so that each image is decoded once."""
    by_image, names = defaultdict(list), dict[bytes, str]()
    for item, cells in rows:
        if isinstance(item, Rejection):
            yield item
        else:
            box = (
                item.text,
                item.line,
                columns.numbers(cells),
                _angle(columns, cells),
                item.category,
            )
            by_image[item.image, item.split, item.group].append(box)
            if isinstance(item.image, bytes):
                names.setdefault(item.image, item.id)
    boxes = [numbers for own in by_image.values() for _, _, numbers, *_ in own]
    if own_evidence := _number_evidence(columns, boxes):
        kind = _box_format(source, file, own_evidence, evidence + own_evidence)
        columns = replace(columns, kind=kind)
    are_relative = all(abs(number) <= _MAX_RELATIVE for numbers in boxes for number in numbers)
    for (image, split, group), own in by_image.items():
        scale = (are_relative and size_of(image)) or (1, 1)
        found = (
            Annotation(text, _points(columns, numbers, scale, angle), line, bool(angle), False, of)
            for text, line, numbers, angle, of in own
        )
        name = names[image] if isinstance(image, bytes) else None
        scene = Scene(image, split=split, group=group, name=name)
        yield from annotations.samples(source, file, scene, found)


def _angle(columns: BoxColumns, cells: Sequence[str]) -> float:
    cell = "" if columns.angle is None else "".join(cells[columns.angle : columns.angle + 1])
    return coords.angle(cell.replace(",", "."))


def _number_evidence(columns: BoxColumns, boxes: list[list[float]]) -> Counter[str]:
    """Count the boxes of four unnamed numbers, and those that are backwards as xyxy."""
    quadruples = [box for box in boxes if len(box) == 4 and columns.kind in ("unnamed", "polygon")]
    backwards = sum(box[2] <= box[0] or box[3] <= box[1] for box in quadruples)
    return +Counter(quadruples=len(quadruples), backwards=backwards)


def _box_format(source: Source, file: Path, own: Counter[str], evidence: Counter[str]) -> BoxFormat:
    """Choose xyxy or xywh by the whole set's evidence. A few xyxy boxes may be drawn backwards."""
    backwards = evidence["backwards"] / evidence["quadruples"]
    outside = evidence["outside"] / (evidence["seen"] or 1)
    is_xywh = backwards > max(0.02, outside)
    differs = not own["backwards"] if is_xywh else 2 * own["backwards"] > own["quadruples"]
    remedy = "name their columns x, y, width and height"
    if differs and own["quadruples"] >= _MIN_BOXES:
        raise UserError(
            f"{file}: it is ambiguous whether the set's boxes end with a size or with a corner. "
            f"For a size, {remedy}; for a corner, xmin, ymin, xmax and ymax."
        )
    if not is_xywh and evidence["quadruples"] < _MIN_BOXES:
        warnings.warn(
            f"{source.path}: its boxes were read as left, top, right and bottom. If they end with "
            f"a size, {remedy}."
        )
    return "xywh" if is_xywh else "xyxy"


def _points(columns: BoxColumns, numbers: list[float], scale: Size, angle: float = 0) -> Points:
    numbers = [number * scale[index % 2] for index, number in enumerate(numbers)]
    if len(numbers) != 4:
        return coords.points(numbers)
    x, y, width, height = numbers
    if columns.kind == "cxcywh":
        return coords.from_xywh([x - width / 2, y - height / 2, width, height], angle)
    return (coords.from_xywh if columns.kind == "xywh" else coords.from_xyxy)(numbers, angle)


def _image_evidence(columns: BoxColumns, first: list[tuple[Sample, list[float]]]) -> Counter[str]:
    """Count the crops, the scenes, and the boxes that would leave their image as xywh."""
    are_shared = 2 * len({sample.image for sample, _ in first}) <= len(first)
    evidence: Counter[str] = Counter()
    for sample, numbers in first[:_MIN_BOXES]:
        if numbers and (size := size_of(sample.image)):
            is_crop = not are_shared and _is_crop(columns, numbers, size)
            evidence["crops" if is_crop else "scenes"] += 1
            if len(numbers) == 4:
                extent = size if max(numbers) > _MAX_RELATIVE else 1
                ends = np.add(numbers[:2], numbers[2:]) / extent
                evidence.update(seen=1, outside=int(ends.max() > 1.1))
    return evidence


def _is_crop(columns: BoxColumns, numbers: list[float], size: Size) -> bool:
    """Whether the image is already cropped: the box is as large as it, or does not fit in it."""
    if max(numbers) <= _MAX_RELATIVE:
        return size[1] <= min(size[0], LINE_HEIGHT)
    kinds: list[BoxFormat] = ["xyxy", "xywh"] if columns.kind == "unnamed" else [columns.kind]
    boxes = [np.array(_points(replace(columns, kind=kind), numbers, (1, 1))) for kind in kinds]
    relative = [box / size for box in boxes if box.size]
    extents = [np.ptp(box, axis=0) for box in relative]
    if any(np.allclose(extent, 1, atol=0.1) for extent in extents):
        return True
    # A scene that was shrunk after it was labelled has no room for its box either.
    is_alike = any(extent.max() < 1.5 * extent.min() for extent in extents)
    return all(box.max() > 1.1 for box in relative) and (is_alike or is_one_line(size))

"""Tables that have a row for each box."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dan_core.images import scans
from dan_core.pages.geometry import Points
from stages.common.records.shards import Rejection
from stages.convert.boxes import marks
from stages.convert.boxes.marks import Mark, Picture
from stages.convert.sample import Sample, Samples, size_of
from stages.convert.source import Source
from stages.convert.tables.box_columns import BoxColumns, Kind

_SHARE = 1.5
"""Coordinates that never exceed this are shares of the image's size."""
Row = tuple[Sample | Rejection, Sequence[str]]
"""A row's sample as if it were the whole image, and its cells."""


def samples(source: Source, file: Path, where: BoxColumns | None, rows: Iterator[Row]) -> Samples:
    first = list(islice(rows, 200)) if where else []
    probes = [(s, where.numbers(cells)) for s, cells in first if where and isinstance(s, Sample)]
    if where is None or _are_crops(where, probes):
        return (item for item, _ in chain(first, rows))
    return _boxes(source, file, where, chain(first, rows))


def _boxes(source: Source, file: Path, where: BoxColumns, rows: Iterable[Row]) -> Samples:
    """An image's boxes come together, wherever its rows are, so that it is decoded once."""
    by_image = defaultdict(list)
    for item, cells in rows:
        if isinstance(item, Rejection):
            yield item
        else:
            box = item.text, item.line, where.numbers(cells), _angle(where, cells)
            by_image[item.image, item.split, item.group].append(box)
    boxes = [numbers for own in by_image.values() for _, _, numbers, _ in own]
    where = _settled(where, boxes, file)
    are_shares = all(abs(number) <= _SHARE for numbers in boxes for number in numbers)
    for (image, split, group), own in by_image.items():
        scale = (are_shares and size_of(image)) or (1, 1)
        drawn = (
            Mark(text, _points(where, numbers, scale, angle), line, bool(angle))
            for text, line, numbers, angle in own
        )
        yield from marks.samples(source, file, Picture(image, None, split, None, group), drawn)


def _angle(where: BoxColumns, cells: Sequence[str]) -> float:
    cell = "" if where.angle is None else "".join(cells[where.angle : where.angle + 1])
    return (marks.numbers([cell.replace(",", ".")]) or [0])[0]


def _settled(where: BoxColumns, boxes: list[list[float]], file: Path) -> BoxColumns:
    fours = [box for box in boxes if len(box) == 4]
    if where.kind not in ("unnamed", "polygon") or not fours:
        return where
    if sum(box[2] <= box[0] or box[3] <= box[1] for box in fours) > 0.02 * len(fours):
        return replace(where, kind="sized")
    if len(fours) < 20:  # Among more, some size would be smaller than its corner.
        warnings.warn(
            f"{file}: its boxes were read as left, top, right and bottom. If they end with a "
            "size, give them four columns named x, y, width and height.",
            stacklevel=1,
        )
    return replace(where, kind="corners")


def _points(where: BoxColumns, numbers: list[float], scale: scans.Size, angle: float = 0) -> Points:
    numbers = [number * scale[index % 2] for index, number in enumerate(numbers)]
    if len(numbers) != 4:
        return marks.points(numbers)
    x, y, width, height = numbers
    if where.kind == "centred":
        return marks.sized([x - width / 2, y - height / 2, width, height], angle)
    return marks.sized(numbers, angle) if where.kind == "sized" else marks.between(numbers, angle)


def _are_crops(where: BoxColumns, first: list[tuple[Sample, list[float]]]) -> bool:
    """Whether the images are cut already, and the boxes only say where they came from."""
    if 2 * len({sample.image for sample, _ in first}) <= len(first):
        return False
    sized = ((numbers, size_of(sample.image)) for sample, numbers in first[:20] if numbers)
    votes = [_is_crop(where, numbers, size) for numbers, size in sized if size]
    return 2 * sum(votes) > len(votes)


def _is_crop(where: BoxColumns, numbers: list[float], size: scans.Size) -> bool:
    """The box is as large as the image, or has no room in it."""
    if max(numbers) <= _SHARE:
        return size[1] <= min(size[0], scans.LINE_HEIGHT)
    kinds: list[Kind] = ["corners", "sized"] if where.kind == "unnamed" else [where.kind]
    boxes = [np.array(_points(replace(where, kind=kind), numbers, (1, 1))) / size for kind in kinds]
    fills = any(np.allclose(np.ptp(box, axis=0), 1, atol=0.1) for box in boxes if box.size)
    return fills or all(box.max(initial=0) > 1.1 for box in boxes)

"""Tables that have a row for each box."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from dan_core.datasets.boxes import marks
from dan_core.datasets.boxes.marks import Mark, Picture
from dan_core.datasets.checks.labels import is_one_line
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample, Samples, size_of
from dan_core.datasets.source import Source
from dan_core.datasets.tables.box_columns import BoxColumns, Kind
from dan_core.errors import UserError
from dan_core.images import scans
from dan_core.images.geometry import Points

_SHARE = 1.5
"""Coordinates that never exceed this are shares of the image's size."""
_ENOUGH = 20
"""Boxes. Among so many, some size would be smaller than its corner."""
Row = tuple[Sample | Rejection, Sequence[str]]
"""A row's sample as if it were the whole image, and its cells."""


def samples(source: Source, file: Path, where: BoxColumns | None, rows: Iterator[Row]) -> Samples:
    if where is None:
        return (item for item, _ in rows)
    first = list(islice(rows, 200))
    probes = [(s, where.numbers(cells)) for s, cells in first if isinstance(s, Sample)]
    own = _signs_in_images(where, probes)
    others = source.votes.cast(file, own + _signs_in_numbers(where, [n for _, n in probes]))
    signs = own if len(probes) >= _ENOUGH else own + others
    if signs["crops"] <= signs["scenes"]:
        return _boxes(source, file, where, chain(first, rows), own + others)
    warnings.warn(
        f"{source.path}: the images are cut already, so they are used whole, without their boxes.",
        stacklevel=1,
    )
    return (item for item, _ in chain(first, rows))


def _boxes(
    source: Source, file: Path, where: BoxColumns, rows: Iterable[Row], signs: Counter[str]
) -> Samples:
    """An image's boxes come together, wherever its rows are, so that it is decoded once."""
    by_image, names = defaultdict(list), dict[bytes, str]()
    for item, cells in rows:
        if isinstance(item, Rejection):
            yield item
        else:
            box = item.text, item.line, where.numbers(cells), _angle(where, cells)
            by_image[item.image, item.split, item.group].append(box)
            if isinstance(item.image, bytes):
                names.setdefault(item.image, item.id)
    boxes = [numbers for own in by_image.values() for _, _, numbers, _ in own]
    if own_signs := _signs_in_numbers(where, boxes):
        where = replace(where, kind=_kind(source, file, own_signs, signs + own_signs))
    are_shares = all(abs(number) <= _SHARE for numbers in boxes for number in numbers)
    for (image, split, group), own in by_image.items():
        scale = (are_shares and size_of(image)) or (1, 1)
        drawn = (
            Mark(text, _points(where, numbers, scale, angle), line, bool(angle))
            for text, line, numbers, angle in own
        )
        name = names[image] if isinstance(image, bytes) else None
        yield from marks.samples(
            source, file, Picture(image, None, split, None, group, name), drawn
        )


def _angle(where: BoxColumns, cells: Sequence[str]) -> float:
    cell = "" if where.angle is None else "".join(cells[where.angle : where.angle + 1])
    return (marks.numbers([cell.replace(",", ".")]) or [0])[0]


def _signs_in_numbers(where: BoxColumns, boxes: list[list[float]]) -> Counter[str]:
    """Four unnamed numbers end with a size if, as a corner, they lie before the first one."""
    fours = [box for box in boxes if len(box) == 4 and where.kind in ("unnamed", "polygon")]
    backwards = sum(box[2] <= box[0] or box[3] <= box[1] for box in fours)
    return +Counter(fours=len(fours), backwards=backwards)


def _kind(source: Source, file: Path, own: Counter[str], signs: Counter[str]) -> Kind:
    """By the `signs` of the whole set. A corner may be backwards for the way it was dragged."""
    backwards, outside = (
        signs["backwards"] / signs["fours"],
        signs["outside"] / (signs["seen"] or 1),
    )
    is_sized = backwards > max(0.02, outside)
    differs = not own["backwards"] if is_sized else 2 * own["backwards"] > own["fours"]
    remedy = "name their columns x, y, width and height"
    if differs and own["fours"] >= _ENOUGH:
        raise UserError(
            f"{file}: it is ambiguous whether the set's boxes end with a size or with a corner. "
            f"For a size, {remedy}; for a corner, xmin, ymin, xmax and ymax."
        )
    if not is_sized and signs["fours"] < _ENOUGH:
        warnings.warn(
            f"{source.path}: its boxes were read as left, top, right and bottom. If they end with "
            f"a size, {remedy}.",
            stacklevel=1,
        )
    return "sized" if is_sized else "corners"


def _points(where: BoxColumns, numbers: list[float], scale: scans.Size, angle: float = 0) -> Points:
    numbers = [number * scale[index % 2] for index, number in enumerate(numbers)]
    if len(numbers) != 4:
        return marks.points(numbers)
    x, y, width, height = numbers
    if where.kind == "centred":
        return marks.sized([x - width / 2, y - height / 2, width, height], angle)
    return marks.sized(numbers, angle) if where.kind == "sized" else marks.between(numbers, angle)


def _signs_in_images(where: BoxColumns, first: list[tuple[Sample, list[float]]]) -> Counter[str]:
    """How many are crops or scenes, and how many boxes would be outside them as sizes."""
    are_shared = 2 * len({sample.image for sample, _ in first}) <= len(first)
    signs: Counter[str] = Counter()
    for sample, numbers in first[:_ENOUGH]:
        if numbers and (size := size_of(sample.image)):
            signs["crops" if not are_shared and _is_crop(where, numbers, size) else "scenes"] += 1
            if len(numbers) == 4:
                ends = np.add(numbers[:2], numbers[2:]) / (size if max(numbers) > _SHARE else 1)
                signs.update(seen=1, outside=int(ends.max() > 1.1))
    return signs


def _is_crop(where: BoxColumns, numbers: list[float], size: scans.Size) -> bool:
    """The box is as large as the image, or has no room in a line or in an image of its shape."""
    if max(numbers) <= _SHARE:
        return size[1] <= min(size[0], scans.LINE_HEIGHT)
    kinds: list[Kind] = ["corners", "sized"] if where.kind == "unnamed" else [where.kind]
    boxes = [np.array(_points(replace(where, kind=kind), numbers, (1, 1))) for kind in kinds]
    shares = [box / size for box in boxes if box.size]
    extents = [np.ptp(box, axis=0) for box in shares]
    if any(np.allclose(extent, 1, atol=0.1) for extent in extents):
        return True
    # A scene that was shrunk after it was labelled has no room for its box either.
    is_alike = any(extent.max() < 1.5 * extent.min() for extent in extents)
    return all(box.max() > 1.1 for box in shares) and (is_alike or is_one_line(size))

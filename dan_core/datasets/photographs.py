"""Whole photographs with their answers. A field is a table's column, or a class of boxes.

Each photograph is one sample, whose text holds all its answers as JSON.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from dan_core.datasets import formats
from dan_core.datasets.checks import label_text
from dan_core.datasets.dataset import Dataset, Overview, open_dataset, open_source
from dan_core.datasets.files import packs
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample, Samples, size_of
from dan_core.datasets.source import Source
from dan_core.datasets.tables.columns import NoSuchColumn, normalise
from dan_core.errors import UserError
from dan_core.images import decoding, page_images, scans, shapes
from dan_core.images.decoding import ImageError
from dan_core.images.geometry import Points
from dan_core.text.protocols import is_blank, nfc


class Label(NamedTuple):
    text: str
    polygon: Points | None = None
    """Where it is, if a box says so."""


Labels = dict[str, list[Label]]
"""By field. An empty list says that the photograph has no such answer."""


def decode(text: str) -> Labels:
    return {name: [Label(*label) for label in own] for name, own in json.loads(text).items()}


@dataclass
class Photographs(Dataset):
    items: list[Sample | Rejection] = field(default_factory=list)

    @cached_property
    def overview(self) -> Overview:
        return Overview(len(self.items))

    def samples(self) -> Samples:
        return (_as_image(item) if isinstance(item, Sample) else item for item in self.items)


@contextmanager
def open_labelled(
    paths: Sequence[Path], options: ReadOptions, fields: Sequence[str], scratch: Path | None = None
) -> Iterator[Dataset]:
    """As `open_dataset`. With `fields`, the images are whole photographs."""
    if not fields:
        with open_dataset(paths, options, scratch) as dataset:
            yield dataset
        return
    # The checks for boxes in an unknown layout would take a row of amounts for one.
    with open_source(paths, options.replace(trust_labels=True), scratch) as source:
        read = {name: _read_field(source, name, len(fields) == 1) for name in fields}
        dataset, _ = read[fields[0]]
        by_field = {name: items for name, (_, items) in read.items()}
        if len(fields) > 1 and all(items == by_field[fields[0]] for items in by_field.values()):
            raise UserError(
                f"{source.path}: its labels ({dataset.format}) do not tell the fields apart. "
                "Give a table with a column for each field, or boxes with a class for each."
            )
        yield Photographs(source, dataset.format, dataset.label_files, items=_merged(by_field))


def _read_field(source: Source, name: str, alone: bool) -> tuple[Dataset, list[Sample | Rejection]]:
    """A sample of another class stays, with no text: it says that its image was annotated."""

    def read(column: str | int | None) -> tuple[Dataset, list[Sample | Rejection]]:
        own = replace(source, options=source.options.replace(text_column=column))
        dataset = Dataset(own, *formats.detect(own))
        return dataset, list(dataset.unchecked())

    columns: Sequence[str] = ()
    try:
        dataset, items = read(source.options.text_column or name)
    except NoSuchColumn as error:
        if source.options.text_column:
            raise
        columns = error.columns
        try:
            dataset, items = read(None)
        except UserError:
            raise _unknown(source, name, columns, ()) from None
    samples = [item for item in items if isinstance(item, Sample)]
    classes = list(dict.fromkeys(sample.category for sample in samples if sample.category))
    if normalise(name) in map(normalise, classes):
        for sample in samples:
            if normalise(sample.category or "") != normalise(name):
                sample.text = ""
    elif columns and (classes or not alone or not any(s.needs_crop for s in samples)):
        raise _unknown(source, name, columns, classes)
    return dataset, items


def _unknown(
    source: Source, name: str, columns: Sequence[str], classes: Sequence[str]
) -> UserError:
    known = ", ".join(classes or columns) or "(there is no header, so add one)"
    return UserError(f"{source.path} has no column or class {name!r}. Name one of: {known}.")


def _merged(by_field: dict[str, list[Sample | Rejection]]) -> list[Sample | Rejection]:
    """A photograph with a bad row is rejected whole, or it would teach that it has no answer."""
    everything = [(name, item) for name, items in by_field.items() for item in items]
    rejected = dict.fromkeys(item for _, item in everything if isinstance(item, Rejection))
    bad_lines = {(item.file, item.line) for item in rejected if item.line}
    photographs: dict[object, tuple[Sample, Labels]] = {}
    unusable = set()
    for name, sample in everything:
        if isinstance(sample, Rejection):
            continue
        key, text = (sample.image, sample.page), nfc(" ".join(sample.text.split()))
        _, labels = photographs.setdefault(key, (sample, {name: [] for name in by_field}))
        if (str(sample.file), sample.line) in bad_lines:
            unusable.add(key)
        elif is_blank(text):
            continue
        elif problem := label_text.problem(text):
            rejected[sample.rejected(*problem)] = None
            unusable.add(key)
        elif (label := Label(text, _polygon(sample))) not in labels[name]:
            labels[name].append(label)
    usable = (pair for key, pair in photographs.items() if key not in unusable)
    return [*(_whole(sample, labels) for sample, labels in usable), *rejected]


def _whole(sample: Sample, labels: Labels) -> Sample:
    name = sample.id.rpartition("#")[0] or sample.id if sample.needs_crop else sample.id
    group = None if sample.group == name else sample.group
    text = json.dumps(labels, ensure_ascii=False)
    return replace(sample, id=name, text=text, group=group, box=None, region=None, shape=None)


def _polygon(sample: Sample) -> Points | None:
    """In the upright image's pixels. None if the tool saw the image turned or cropped."""
    if sample.box:
        left, top, right, bottom = sample.box
        return shapes.rectangle(left, top, right - left, bottom - top)
    if sample.shape:
        points, frame = sample.shape.points, sample.shape.frame
    elif sample.region:
        points, frame = sample.region.polygon, sample.region.frame
    else:
        return None
    if not (frame and (size := size_of(sample.image))):
        return points
    scaled = [(x * size[0] / frame[0], y * size[1] / frame[1]) for x, y in points]
    return scaled if scans.same_aspect_ratio(size, frame) else None


def _as_image(sample: Sample) -> Sample | Rejection:
    if not (isinstance(sample.image, str) and page_images.is_pdf(sample.image)):
        return replace(sample)
    try:
        pages = page_images.pages(packs.openable(sample.image))
        if len(pages) != 1:
            detail = f"it has {len(pages)}. Give the page that has the answers, as a file."
            raise ImageError("image has several pages", detail)
        return replace(sample, image=decoding.encode_png(pages[0]()))
    except ImageError as error:
        return sample.rejected(error.reason, error.detail)

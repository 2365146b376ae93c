"""Finding samples that appear twice, and images with several labels."""

import os
from array import array
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from dan_core.datasets.checks.labels import OVERRIDE
from dan_core.datasets.files import packs
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample, Samples
from dan_core.errors import UserError

MAX_SHARE = 0.1
"""Up to this share, duplicates are rejected one by one. More mean that the layout was misread."""


class Duplicates:
    """Keeps sixteen bytes for each sample, so that millions fit in memory."""

    def __init__(self) -> None:
        self._keys, self._labels = array("q"), array("q")
        self._repeated: set[int] = set()
        self._conflicting: set[int] = set()
        self._pages: dict[int, Path] = {}
        self._two_files: tuple[Path, Sample] | None = None
        """An earlier file for a page, and a sample of that page from another file."""

    def add(self, sample: Sample) -> None:
        if (key := _key(sample)) is None:
            return
        self._keys.append(key)
        self._labels.append(hash(sample.text))
        if sample.region is not None:  # Two files for a page need not agree on its outlines.
            first = self._pages.setdefault(hash((_image(sample), sample.split)), sample.file)
            if first != sample.file and packs.is_file(sample.image):
                self._two_files = self._two_files or (first, sample)

    def check(self, name: Path, items: Iterable[Sample | Rejection]) -> None:
        """Refuse too many duplicates. `items` is only read to find an example."""
        if self._two_files:
            first, sample = self._two_files
            raise UserError(
                f"{name}: {first} and {sample.file} both mark the lines of "
                f"{os.path.basename(str(sample.image))}, so each would appear twice. Keep one "
                f"file for each page. {OVERRIDE}"
            )
        order = np.argsort(self._keys)
        keys, labels = np.asarray(self._keys)[order], np.asarray(self._labels)[order]
        self._keys, self._labels = array("q"), array("q")
        is_repeat = keys[1:] == keys[:-1]
        self._repeated = set(keys[1:][is_repeat].tolist())
        self._conflicting = set(keys[1:][is_repeat & (labels[1:] != labels[:-1])].tolist())
        if is_repeat.sum() > MAX_SHARE * len(keys):
            cause = self._explain(items, int(is_repeat.sum()), len(keys))
            raise UserError(f"{name}: {cause} {OVERRIDE}")

    def _explain(self, items: Iterable[Sample | Rejection], count: int, total: int) -> str:
        differ = 2 * len(self._conflicting) > len(self._repeated)
        seen: dict[int | None, Sample] = {}
        for sample in (item for item in items if isinstance(item, Sample)):
            if (key := _key(sample)) in self._repeated:
                first = seen.setdefault(key, sample)
                if first is not sample and (first.text != sample.text) == differ:
                    break
        if differ:
            return (
                f"{count:,} of {total:,} labels are for an image that already has another: "
                f"{first.id} is {first.text[:40]!r} ({_where(first)}) and {sample.text[:40]!r} "
                f"({_where(sample)}). Either the images are scenes whose boxes were not found, or "
                "several versions of the labels are mixed. Add the columns xmin, ymin, xmax and "
                "ymax, or keep one label for each image. For whole photographs, use --field."
            )
        return (
            f"{count:,} of {total:,} samples appear twice, such as {first.id} ({_where(first)}; "
            f"{_where(sample)}). Lists that overlap were probably put together. Give the path of "
            "one, or remove the repeats."
        )

    def filter(self, items: Samples) -> Samples:
        """Keep the first of equal samples. Reject all labels of an image if they disagree."""
        seen: dict[int | None, str] = {}
        for item in items:
            key = _key(item) if self._repeated and isinstance(item, Sample) else None
            if isinstance(item, Rejection) or key not in self._repeated:
                yield item
            elif key in self._conflicting:
                yield item.rejected("image has several labels", "keep the right one")
            elif key in seen:
                yield item.rejected("sample appears twice", f"first in {seen[key]}")
            else:
                seen[key] = _where(item)
                yield item


def _image(sample: Sample) -> tuple[str | bytes, int | None]:
    return os.path.normpath(sample.image), sample.page


def _key(sample: Sample) -> int | None:
    """A hash of the image, region and split. `priors` finds duplicates across splits."""
    if isinstance(sample.image, bytes):
        return None
    points = sample.shape.points if sample.shape else ()
    outline = sample.region.polygon if sample.region else points
    # As text, since Python hashes -1 and -2 alike.
    return hash(f"{_image(sample)}{sample.split or 'train'}{sample.box}{sorted(outline)}")


def _where(sample: Sample) -> str:
    return f"{sample.file}, line {sample.line}" if sample.line else str(sample.file)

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

MOST = 0.1
"""The share of repeats that are slips, and are rejected one by one. More are a wrong layout."""


class Repeats:
    """Keeps sixteen bytes for each sample, so that millions fit in memory."""

    def __init__(self) -> None:
        self._places, self._labels = array("q"), array("q")
        self._repeated: set[int] = set()
        self._disputed: set[int] = set()
        self._pages: dict[int, Path] = {}
        self._rivals: tuple[Path, Sample] | None = None

    def add(self, sample: Sample) -> None:
        if (place := _place(sample)) is None:
            return
        self._places.append(place)
        self._labels.append(hash(sample.text))
        if sample.region is not None:  # Two files for a page need not agree on its outlines.
            first = self._pages.setdefault(hash((_image(sample), sample.split)), sample.file)
            if first != sample.file and packs.is_file(sample.image):
                self._rivals = self._rivals or (first, sample)

    def review(self, name: Path, items: Iterable[Sample | Rejection]) -> None:
        """Refuse too many repeats. `items` is only gone through to show one of them."""
        if self._rivals:
            first, sample = self._rivals
            raise UserError(
                f"{name}: {first} and {sample.file} both mark the lines of "
                f"{os.path.basename(str(sample.image))}, so each would appear twice. Keep one "
                f"file for each page. {OVERRIDE}"
            )
        order = np.argsort(self._places)
        places, labels = np.asarray(self._places)[order], np.asarray(self._labels)[order]
        self._places, self._labels = array("q"), array("q")
        again = places[1:] == places[:-1]
        self._repeated = set(places[1:][again].tolist())
        self._disputed = set(places[1:][again & (labels[1:] != labels[:-1])].tolist())
        if again.sum() > MOST * len(places):
            raise UserError(
                f"{name}: {self._explain(items, int(again.sum()), len(places))} {OVERRIDE}"
            )

    def _explain(self, items: Iterable[Sample | Rejection], count: int, total: int) -> str:
        differ = 2 * len(self._disputed) > len(self._repeated)
        seen: dict[int | None, Sample] = {}
        for sample in (item for item in items if isinstance(item, Sample)):
            if (place := _place(sample)) in self._repeated:
                first = seen.setdefault(place, sample)
                if first is not sample and (first.text != sample.text) == differ:
                    break
        if differ:
            return (
                f"{count:,} of {total:,} labels are for an image that already has another: "
                f"{first.id} is {first.text[:40]!r} ({_where(first)}) and {sample.text[:40]!r} "
                f"({_where(sample)}). Either the images are scenes whose boxes were not found, or "
                "several versions of the labels are mixed. Add the columns xmin, ymin, xmax and "
                "ymax, or keep one label for each image."
            )
        return (
            f"{count:,} of {total:,} samples appear twice, such as {first.id} ({_where(first)}; "
            f"{_where(sample)}). Lists that overlap were probably put together. Give the path of "
            "one, or remove the repeats."
        )

    def without(self, items: Samples) -> Samples:
        """The first of equal samples stays. Of labels that disagree, none can be trusted."""
        seen: dict[int | None, str] = {}
        for item in items:
            place = _place(item) if self._repeated and isinstance(item, Sample) else None
            if isinstance(item, Rejection) or place not in self._repeated:
                yield item
            elif place in self._disputed:
                yield item.rejected("image has several labels", "keep the right one")
            elif place in seen:
                yield item.rejected("sample appears twice", f"first in {seen[place]}")
            else:
                seen[place] = _where(item)
                yield item


def _image(sample: Sample) -> tuple[str | bytes, int | None]:
    return os.path.normpath(sample.image), sample.page


def _place(sample: Sample) -> int | None:
    """Equal for the same pixels in one split. `priors` finds those that splits share."""
    if isinstance(sample.image, bytes):
        return None
    outline = (
        sample.region.polygon if sample.region else sample.shape.points if sample.shape else ()
    )
    # As text, since Python hashes -1 and -2 alike.
    return hash(f"{_image(sample)}{sample.split or 'train'}{sample.box}{sorted(outline)}")


def _where(sample: Sample) -> str:
    return f"{sample.file}, line {sample.line}" if sample.line else str(sample.file)

"""Preventing leakage: finding unlabelled images that duplicate validation or test images."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import Split
from stages.common import layout, thumbnails
from stages.common.console import warn
from stages.common.records import shards, sidecars
from stages.label.reading import CropRecord
from stages.label.settings import LabelJob


class DuplicateSet:
    """Contains its images' near-duplicates, and every line of the pages they were cut from.

    Unlike `priors`, it has no label to narrow the search, so it compares all thumbnails.
    """

    def __init__(self, images: Iterable[CropRecord]) -> None:
        crops, sizes, pages = [], [], set()
        self._page_names: set[str | None] = set()
        for image in images:
            crops.append(np.frombuffer(image["thumbnail"], np.uint8))
            sizes.append((image["width"], image["height"]))
            pages.add(image["page_thumbnail"])
            self._page_names.add(image.get("page_name"))
        self._sizes: NDArray[np.int64] = np.array(sizes).reshape(-1, 2).T
        self._thumbnails = thumbnails.normalised(np.reshape(crops, (-1, thumbnails.SIZE)))
        # A page's lines are looked up one after another.
        self._has_page = lru_cache(maxsize=1)(thumbnails.PageSet(pages - {None}).__contains__)

    def __contains__(self, crop: CropRecord) -> bool:
        page = crop["page_thumbnail"]
        if page and (self._has_page(page) or PurePosixPath(crop["file"]).stem in self._page_names):
            return True
        candidates = thumbnails.same_aspect_ratio(crop["width"], crop["height"], *self._sizes)
        thumbnail = thumbnails.normalised(np.frombuffer(crop["thumbnail"], np.uint8))
        return bool(thumbnails.correlate(self._thumbnails[candidates], thumbnail).any())


def evaluation_images(job: LabelJob) -> Iterator[CropRecord]:
    return chain(images_of(job, job.val, "val"), images_of(job, job.test, "test"))


def images_of(job: LabelJob, names: list[str], split: Split) -> Iterator[CropRecord]:
    """An image whose page has no hash gets a `page_name` instead."""
    for name in names:
        folder, by_name = layout.SHARDS / name, False
        for shard in (folder / shard.file for shard in shards.in_split(folder, split)):
            for row, image in sidecars.read_with_rows(shard, ["image", "width", "height", "group"]):
                if row["group"] and not image.page:
                    row["page_name"] = PurePosixPath(row["group"]).stem
                    by_name |= not sidecars.path_for(shard).exists()
                thumbnail = thumbnails.from_crop(row["image"]).tobytes()
                yield row | {"thumbnail": thumbnail, "page_thumbnail": image.page_thumbnail}
        if by_name and job.settings.find:
            warn(
                f"label: the shards of `{name}` know their pages by name alone. To find them "
                f"under any name: dvc repro -f -s convert@{name} && dvc repro"
            )

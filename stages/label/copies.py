"""Telling unlabelled images that are validation or test images, even resized, or their pages."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import Split
from stages.common import layout, thumbnails
from stages.common.console import warn
from stages.common.records import contents, shards
from stages.label.reading import Record
from stages.label.settings import LabelJob


class HeldBack:
    """Unlike a labelled copy, an unlabelled one cannot be looked up by its label."""

    def __init__(self, images: Iterable[Record]) -> None:
        small, sizes, pages = [], [], set()
        self._names: set[str | None] = set()
        for image in images:
            small.append(np.frombuffer(image["thumbnail"], np.uint8))
            sizes.append((image["width"], image["height"]))
            pages.add(image["page_thumbnail"])
            self._names.add(image.get("page_name"))
        self._sizes: NDArray[np.int64] = np.array(sizes).reshape(-1, 2).T
        self._thumbnails = thumbnails.normalised(np.reshape(small, (-1, thumbnails.SIZE)))
        # A page's lines come together.
        self._has_page = lru_cache(maxsize=1)(thumbnails.Pages(pages - {None}).__contains__)

    def __contains__(self, record: Record) -> bool:
        page = record["page_thumbnail"]
        if page and (self._has_page(page) or PurePosixPath(record["file"]).stem in self._names):
            return True
        alike = thumbnails.same_shape(record["width"], record["height"], *self._sizes)
        own = thumbnails.normalised(np.frombuffer(record["thumbnail"], np.uint8))
        return bool((self._thumbnails[alike] @ own > thumbnails.SIMILAR).any())


def scored_images(job: LabelJob) -> Iterator[Record]:
    """Those of the validation and test sets. Where only its name tells a page, that is given."""
    parts: list[tuple[str, Split]] = [(name, "val") for name in job.val]
    parts += [(name, "test") for name in job.test]
    for name, split in parts:
        folder, by_name = layout.SHARDS / name, False
        for shard in (folder / shard.file for shard in shards.read_manifest(folder).of(split)):
            for row, image in contents.beside(shard, ["image", "width", "height", "group"]):
                if row["group"] and not image.page:
                    row["page_name"] = PurePosixPath(row["group"]).stem
                    by_name |= not contents.file_of(shard).exists()
                small = thumbnails.of(row["image"]).tobytes()
                yield row | {"thumbnail": small, "page_thumbnail": image.page_thumbnail}
        if by_name and job.settings.find:
            warn(
                f"label: the shards of `{name}` know their pages by name alone. To find them "
                f"under any name: dvc repro -f -s convert@{name} && dvc repro"
            )

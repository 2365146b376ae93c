"""Telling unlabelled images that are validation or test images, even resized, or their pages."""

from pathlib import PurePosixPath

import numpy as np

from stages.common import layout, thumbnails
from stages.common.records import shards
from stages.label.reading import Record
from stages.label.settings import LabelJob


class HeldBack:
    """Unlike a labelled copy, an unlabelled one cannot be looked up by its label."""

    def __init__(self, job: LabelJob) -> None:
        small, sizes, self._pages = [], [], set()
        parts: list[tuple[str, layout.Split]] = [(name, "val") for name in job.val]
        parts += [(name, "test") for name in job.test]
        for name, split in parts:
            columns = ["image", "width", "height", "group"]
            for row in shards.read_rows(layout.SHARDS / name, split, columns):
                small.append(thumbnails.of(row["image"]))
                sizes.append((row["width"], row["height"]))
                self._pages.add(PurePosixPath(row["group"] or "").stem)
        self._sizes = np.array(sizes).reshape(-1, 2).T
        self._thumbnails = thumbnails.normalised(np.reshape(small, (-1, thumbnails.SIZE)))
        self._find = job.settings.find

    def __contains__(self, record: Record) -> bool:
        if self._find and PurePosixPath(record["file"]).stem in self._pages:
            return True
        alike = thumbnails.same_shape(record["width"], record["height"], *self._sizes)
        own = thumbnails.normalised(np.frombuffer(record["thumbnail"], np.uint8))
        return bool((self._thumbnails[alike] @ own > thumbnails.SIMILAR).any())

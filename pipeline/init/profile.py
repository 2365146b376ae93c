"""A dataset's statistics, which `inspect` prints and from which `init` chooses its values."""

import os
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

import numpy as np

from dan_core.datasets.dataset import Dataset
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample
from stages.common.records.shards import Row
from stages.convert.rows import RowBuilder


@dataclass
class DatasetProfile:
    format: str
    splits: Counter[str | None] = field(default_factory=Counter)
    rejected: list[Rejection] = field(default_factory=list)
    characters: Counter[str] = field(default_factory=Counter)
    lengths: Counter[int] = field(default_factory=Counter)
    examples: list[Row] = field(default_factory=list)
    """A uniform random sample."""
    image_folder: Path | None = None
    """The folder that holds all the image files."""

    @property
    def count(self) -> int:
        return self.splits.total()

    def length(self, quantile: float) -> int:
        """That quantile of the labels' lengths."""
        lengths = sorted(self.lengths)
        counted = np.cumsum([self.lengths[length] for length in lengths])
        return lengths[int(np.searchsorted(counted, quantile * counted[-1]))]


def measure(
    dataset: Dataset, every_image: bool, examples: int = 200, skip_test: bool = False
) -> DatasetProfile:
    """Count all labels. Open every image, or only those of the examples."""
    profile, builder, random = DatasetProfile(dataset.format), RowBuilder(), Random(0)
    reservoir: list[tuple[int, Sample]] = []
    folders: set[str] = set()
    seen = 0
    for item in dataset.samples():
        checked = builder.row(item) if every_image and isinstance(item, Sample) else item
        if isinstance(checked, Rejection):
            profile.rejected.append(checked)
            continue
        assert isinstance(item, Sample)
        profile.splits[item.split] += 1
        if isinstance(item.image, str) and len(folders) < 10_000 and os.path.exists(item.image):
            folders.add(os.path.dirname(os.path.normpath(item.image)))
        if not (skip_test and item.split == "test"):
            profile.characters.update(item.text)
            profile.lengths[len(item.text)] += 1
            if seen < examples:
                reservoir.append((seen, item))
            elif (slot := random.randint(0, seen)) < examples:
                reservoir[slot] = seen, item
            seen += 1
    in_order = (sample for _, sample in sorted(reservoir))
    profile.examples = [row for row in RowBuilder().rows(in_order) if isinstance(row, Row)]
    profile.image_folder = Path(os.path.commonpath(folders)) if folders else None
    return profile

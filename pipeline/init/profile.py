"""What a dataset is like: the facts behind `inspect`, and behind the values that `init` chooses."""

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
class Reservoir:
    """A fair sample of a stream, in bounded memory."""

    size: int
    seen: int = 0
    items: list[tuple[int, Sample]] = field(default_factory=list)
    random: Random = field(default_factory=lambda: Random(0))

    def add(self, sample: Sample) -> None:
        if len(self.items) < self.size:
            self.items.append((self.seen, sample))
        elif (place := self.random.randint(0, self.seen)) < self.size:
            self.items[place] = (self.seen, sample)
        self.seen += 1

    def rows(self) -> list[Row]:
        in_order = (sample for _, sample in sorted(self.items, key=lambda item: item[0]))
        return [row for row in RowBuilder().rows(in_order) if isinstance(row, Row)]


@dataclass
class Profile:
    format: str
    splits: Counter[str | None] = field(default_factory=Counter)
    rejected: list[Rejection] = field(default_factory=list)
    characters: Counter[str] = field(default_factory=Counter)
    lengths: Counter[int] = field(default_factory=Counter)
    examples: list[Row] = field(default_factory=list)
    image_folder: Path | None = None
    """The folder that holds all the image files."""

    @property
    def count(self) -> int:
        return self.splits.total()

    def length(self, quantile: float) -> int:
        lengths = sorted(self.lengths)
        counted = np.cumsum([self.lengths[length] for length in lengths])
        return lengths[int(np.searchsorted(counted, quantile * counted[-1]))]


def measure(
    dataset: Dataset, every_image: bool, examples: int = 200, skip_test: bool = False
) -> Profile:
    """Count all labels. Open every image, or only those of the examples."""
    profile, reservoir, builder = Profile(dataset.format), Reservoir(examples), RowBuilder()
    folders: set[str] = set()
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
            reservoir.add(item)
    profile.examples = reservoir.rows()
    profile.image_folder = Path(os.path.commonpath(folders)) if folders else None
    return profile

"""An endless, shuffled stream of one set's samples, which can start at any position."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, count, islice
from random import Random

from dan_core import parallel
from stages.common.records import shards
from stages.common.records.index import Part

WINDOW = 32
"""Row groups shuffled together. A stream holds one such window, and reads the next meanwhile."""
REQUESTS = 8
"""Row groups that are read at once, since an object store is slow to answer each request."""
SMALL = 64
"""A set of at most this many row groups is read once and kept."""


@dataclass(frozen=True)
class Example:
    id: str
    image: bytes
    height: int
    width: int
    tokens: list[int]
    gate: list[float]
    keep: bool
    """It will come round again soon, so its decoded image is worth keeping."""


Group = tuple[int, int]
"""The index of a part, and of a row group in it."""


@dataclass(frozen=True)
class _Window:
    number: int
    groups: list[Group]
    skipped: int
    """Samples that were used before the stream was resumed."""


class Stream:
    """Workers take turns through one seeded order of row groups, so each reads only its own."""

    def __init__(self, name: str, parts: list[Part], seed: int, rank: int, workers: int) -> None:
        self.name, self.parts, self.seed, self.rank, self.workers = name, parts, seed, rank, workers
        self.groups = [
            (index, group)
            for index, part in enumerate(parts)
            for group, usable in enumerate(part.usable)
            if usable
        ]
        self._small = len(self.groups) <= SMALL
        self._kept: dict[Group, list[Example]] = {}

    def start(self, position: int) -> Iterator[Example]:
        return chain.from_iterable(
            parallel.prefetch_map(self._shuffled, self._windows(position), lead=1)
        )

    def _windows(self, position: int) -> Iterator[_Window]:
        order, size = self._order(), min(WINDOW, len(self.groups))
        for number in count():
            groups = list(islice(order, size))
            rows = sum(self.parts[index].usable[group] for index, group in groups)
            if position < rows:
                yield _Window(number, groups, position)
            position = max(position - rows, 0)

    def _shuffled(self, window: _Window) -> list[Example]:
        with ThreadPoolExecutor(REQUESTS) as pool:
            examples = list(chain.from_iterable(pool.map(self._read, window.groups)))
        Random(f"{self.seed} {self.name} {self.rank} window {window.number}").shuffle(examples)
        return examples[window.skipped :]

    def _order(self) -> Iterator[Group]:
        # A small set has too few groups to deal out evenly, so each worker shuffles all of it.
        owner, turns = (self.rank, 1) if self._small else ("all", self.workers)
        epochs = (
            group
            for epoch in count()
            for group in Random(f"{self.seed} {self.name} {owner} epoch {epoch}").sample(
                self.groups, len(self.groups)
            )
        )
        return islice(epochs, self.rank % turns, None, turns)

    def _read(self, group: Group) -> list[Example]:
        if group in self._kept:
            return self._kept[group]
        part = self.parts[group[0]]
        (rows,) = shards.read_groups(part.shard, ["id", "image", "height", "width"], group[1:])
        (labels,) = shards.read_groups(part.labels, ["tokens", "gate"], group[1:])
        examples = [
            Example(f"{self.name}:{row.pop('id')}", **row, **label, keep=self._small)
            for row, label in zip(rows, labels, strict=True)
            if label["tokens"] is not None
        ]
        if self._small:
            self._kept[group] = examples
        return examples

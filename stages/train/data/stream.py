"""An endless, shuffled stream of one set's samples, which can start at any position."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, count, islice
from random import Random

from dan_core import parallel
from stages.common.records import shards
from stages.common.records.data_index import IndexedShard

SHUFFLE_WINDOW = 32
"""Row groups shuffled together. A stream holds one such window, and reads the next meanwhile."""
READ_THREADS = 8
"""Row groups that are read at once, since an object store is slow to answer each request."""
MAX_CACHED_GROUPS = 64
"""A set of at most this many row groups is read once and cached."""


@dataclass(frozen=True)
class Example:
    id: str
    image: bytes
    height: int
    width: int
    tokens: list[int]
    gate: list[float]
    cacheable: bool
    """Whether it comes round again so soon that its decoded image is worth caching."""


Group = tuple[int, int]
"""The index of a part, and of a row group in it."""


@dataclass(frozen=True)
class _Window:
    number: int
    groups: list[Group]
    skipped: int
    """Samples that were used before the stream was resumed."""


class Stream:
    """Workers split one seeded order of row groups between them, so each reads only its own."""

    def __init__(
        self,
        name: str,
        parts: list[IndexedShard],
        seed: int,
        rank: int,
        workers: int,
        prepare: Callable[[Example], Example] = lambda example: example,
    ) -> None:
        self.prepare = prepare
        self.name, self.parts, self.seed, self.rank, self.workers = name, parts, seed, rank, workers
        self.groups = [
            (index, group)
            for index, part in enumerate(parts)
            for group, usable in enumerate(part.usable)
            if usable
        ]
        self._small = len(self.groups) <= MAX_CACHED_GROUPS
        self._cache: dict[Group, list[Example]] = {}

    def start(self, position: int) -> Iterator[Example]:
        windows = parallel.prefetch_map(self._shuffled, self._windows(position), prefetch=1)
        return chain.from_iterable(windows)

    def _windows(self, position: int) -> Iterator[_Window]:
        order, size = self._order(), min(SHUFFLE_WINDOW, len(self.groups))
        for number in count():
            groups = list(islice(order, size))
            rows = sum(self.parts[index].usable[group] for index, group in groups)
            if position < rows:
                yield _Window(number, groups, position)
            position = max(position - rows, 0)

    def _shuffled(self, window: _Window) -> list[Example]:
        with ThreadPoolExecutor(READ_THREADS) as pool:
            examples = list(chain.from_iterable(pool.map(self._read, window.groups)))
        Random(f"{self.seed} {self.name} {self.rank} window {window.number}").shuffle(examples)
        return examples[window.skipped :]

    def _order(self) -> Iterator[Group]:
        # A small set has too few groups to split evenly, so each worker shuffles all of it.
        owner, stride = (self.rank, 1) if self._small else ("all", self.workers)
        randoms = (Random(f"{self.seed} {self.name} {owner} epoch {epoch}") for epoch in count())
        epochs = chain.from_iterable(r.sample(self.groups, len(self.groups)) for r in randoms)
        return islice(epochs, self.rank % stride, None, stride)

    def _read(self, group: Group) -> list[Example]:
        if group in self._cache:
            return self._cache[group]
        part = self.parts[group[0]]
        (rows,) = shards.read_groups(part.shard, ["id", "image", "height", "width"], group[1:])
        (labels,) = shards.read_groups(part.labels, ["tokens", "gate"], group[1:])
        examples = [
            Example(f"{self.name}:{row.pop('id')}", **row, **label, cacheable=self._small)
            for row, label in zip(rows, labels, strict=True)
            if label["tokens"] is not None
        ]
        examples = list(map(self.prepare, examples))
        if self._small:
            self._cache[group] = examples
        return examples

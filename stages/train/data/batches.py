"""One worker's supply of batches, made ahead of the steps that need them."""

import pickle
from collections import deque
from collections.abc import Iterator
from itertools import chain, repeat

import torch
from torch.utils.data import DataLoader

from dan_core import parallel
from stages.common.records.index import Index
from stages.train.data.maker import Made, Maker
from stages.train.data.sampling import orders
from stages.train.settings import TrainJob

AHEAD = 8


class Supply(Iterator[Made]):
    """Batches, which can be made ahead, bit by bit."""

    def __init__(self, pieces: Iterator[Made | None]) -> None:
        self._pieces = pieces
        self._ready: deque[Made] = deque()

    def __next__(self) -> Made:
        while not self._ready:
            self.work_ahead()
        return self._ready.popleft()

    def work_ahead(self) -> bool:
        """Do a moment's work, unless enough batches are ready."""
        wanted = len(self._ready) < AHEAD
        if wanted and (made := next(self._pieces)):
            self._ready.append(made)
        return wanted


def load(
    job: TrainJob,
    index: Index,
    rank: int,
    workers: int,
    start: int,
    processes: int,
    pinned: bool = False,
) -> Supply:
    """Batches and their sample ids from step `start` on, made ahead by `processes` processes."""
    maker, wanted = Maker(job, index), orders(job, index, rank, workers, start)
    if not processes:
        return Supply(chain.from_iterable(map(maker.gradually, wanted)))
    loader = DataLoader(
        maker,
        sampler=wanted,
        batch_size=None,
        collate_fn=_ByValue,
        num_workers=processes,
        pin_memory=pinned,
        generator=torch.Generator(),
    )
    # A loader chooses samples and receives batches in its caller's thread, so it gets its own.
    return Supply(parallel.ahead(next, repeat(iter(loader)), AHEAD))


class _ByValue:
    """Arrives as the batch that it holds, through the loader's pipe.

    Shared memory takes several exchanges for each tensor, and each waits for the busy loader.
    """

    def __init__(self, made: object) -> None:
        self._pickled = pickle.dumps(made)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self._pickled,)

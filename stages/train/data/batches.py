"""One worker's supply of batches, made ahead of the steps that need them."""

import pickle
from collections import deque
from collections.abc import Iterator
from itertools import chain
from queue import SimpleQueue
from threading import Event, Thread

import torch
from torch.utils.data import DataLoader

from stages.common.records.index import Index
from stages.train.data.batch_builder import BatchBuilder, LoadedBatch
from stages.train.data.sampling import orders
from stages.train.settings import TrainJob

AHEAD = 8
_POLL_SECONDS = 0.004


class Supply(Iterator[LoadedBatch]):
    """Batches, which can be made ahead, bit by bit."""

    def __init__(self, pieces: Iterator[LoadedBatch | None]) -> None:
        self._pieces = pieces
        self._ready: deque[LoadedBatch] = deque()

    def __next__(self) -> LoadedBatch:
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
    builder, wanted = BatchBuilder(job, index), orders(job, index, rank, workers, start)
    if not processes:
        return Supply(chain.from_iterable(map(builder.gradually, wanted)))
    loader = DataLoader(
        builder,
        sampler=wanted,
        batch_size=None,
        collate_fn=_ByValue,
        num_workers=processes,
        pin_memory=pinned,
        generator=torch.Generator(),
    )
    # A loader chooses samples and receives batches in its caller's thread, so it gets its own.
    return Supply(_in_background(iter(loader)))


def _in_background(source: Iterator[LoadedBatch]) -> Iterator[LoadedBatch]:
    """The thread polls for room: waking it would hand it the training thread's core."""
    ready: SimpleQueue[LoadedBatch | Exception] = SimpleQueue()
    closed = Event()

    def fill() -> None:
        try:
            while not closed.is_set():
                if ready.qsize() < AHEAD:
                    ready.put(next(source))
                else:
                    closed.wait(_POLL_SECONDS)
        except Exception as error:
            ready.put(error)

    Thread(target=fill, daemon=True).start()
    try:
        while not isinstance(made := ready.get(), Exception):
            yield made
        raise made
    finally:
        closed.set()


class _ByValue:
    """Arrives as the batch that it holds, through the loader's pipe.

    Shared memory takes several exchanges for each tensor, and each waits for the busy loader.
    """

    def __init__(self, made: object) -> None:
        self._pickled = pickle.dumps(made)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self._pickled,)

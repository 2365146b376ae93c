"""One worker's batches, prefetched by its loader processes."""

import pickle
from collections.abc import Iterator
from itertools import repeat

import torch
from torch.utils.data import DataLoader

from dan_core.parallel import prefetch_map
from stages.common.records.data_index import DataIndex
from stages.train.data.batch_builder import BatchBuilder, LoadedBatch
from stages.train.data.sampling import batch_plans
from stages.train.settings import TrainJob

PREFETCH_BATCHES = 8


def load(
    job: TrainJob,
    index: DataIndex,
    rank: int,
    workers: int,
    start: int,
    processes: int,
    pin_memory: bool = False,
) -> Iterator[LoadedBatch]:
    """Batches from step `start` on. With no loader `processes`, each is built when it is needed."""
    builder, plans = BatchBuilder(job, index), batch_plans(job, index, rank, workers, start)
    if not processes:
        return (builder[plan] for plan in plans)
    loader = DataLoader(
        builder,
        sampler=plans,
        batch_size=None,
        collate_fn=_Pickled,
        num_workers=processes,
        pin_memory=pin_memory,
        generator=torch.Generator(),
    )
    # Whatever its `prefetch_factor`, a DataLoader samples and unpickles in its caller's thread.
    # That would delay each step by milliseconds, so another thread calls it.
    return prefetch_map(next, repeat(iter(loader)), PREFETCH_BATCHES)


class _Pickled:
    """Sends a batch through the loader's pipe, and unpickles as the batch itself.

    Shared memory takes several round trips for each tensor, and each waits for the busy loader.
    """

    def __init__(self, batch: object) -> None:
        self._data = pickle.dumps(batch)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self._data,)

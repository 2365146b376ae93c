"""One worker's batches, prefetched by its loader processes."""

import pickle
from collections.abc import Callable, Iterator
from functools import partial
from itertools import repeat

import torch
from torch.utils.data import DataLoader, Dataset, IterableDataset

from dan_core.parallel import prefetch_map
from stages.common.records.data_index import DataIndex
from stages.train.data.batch_builder import BatchBuilder, LoadedBatch
from stages.train.data.sampling import POOL_BATCHES, BatchPlan, batch_plans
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
    builder = BatchBuilder(job, index)
    plans = partial(batch_plans, job, index, rank, workers, start)
    if not processes:
        return map(builder.build, plans())
    # Sampling has a process of its own. In a thread, it would hold the GIL while a GPU waits.
    sampler = DataLoader(
        _Plans(plans),
        batch_size=None,
        collate_fn=pickle.dumps,
        num_workers=1,
        prefetch_factor=2 * POOL_BATCHES,
        generator=torch.Generator(),
    )
    loader = DataLoader(
        _Batches(builder),
        sampler=iter(sampler),
        batch_size=None,
        collate_fn=_Pickled,
        num_workers=processes,
        pin_memory=pin_memory,
        generator=torch.Generator(),
    )
    # Whatever its `prefetch_factor`, a DataLoader unpickles in its caller's thread.
    # That would delay each step by milliseconds, so another thread calls it.
    return prefetch_map(next, repeat(iter(loader)), PREFETCH_BATCHES)


class _Plans(IterableDataset[BatchPlan]):
    def __init__(self, plans: Callable[[], Iterator[BatchPlan]]) -> None:
        self._plans = plans

    def __iter__(self) -> Iterator[BatchPlan]:
        return self._plans()


class _Batches(Dataset[LoadedBatch]):
    """Plans stay pickled on their way through the training process."""

    def __init__(self, builder: BatchBuilder) -> None:
        self._builder = builder

    def __getitem__(self, plan: bytes) -> LoadedBatch:
        return self._builder.build(pickle.loads(plan))


class _Pickled:
    """Sends a batch through the loader's pipe, and unpickles as the batch itself.

    Shared memory takes several round trips for each tensor, and each waits for the busy loader.
    """

    def __init__(self, batch: object) -> None:
        self._data = pickle.dumps(batch)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self._data,)

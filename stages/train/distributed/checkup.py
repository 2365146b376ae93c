"""A short trial on a worker: its gradient beside a CPU's, then its speed and its wait for data."""

import time
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from dan_core.models.batch import Batch
from stages.train.data import batches
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from stages.train.training_inputs import Emit, TrainingInputs

_WARM_UP_STEPS, _TIMED_TOGETHER = 3, 2


@dataclass(frozen=True)
class Finding:
    samples_per_second: float
    data_wait: float
    """The largest share of its time that a worker spent on getting batches."""
    cosine: float
    """Between the workers' gradient and that of one CPU in float32, for the same batch."""
    precision: str


def work(inputs: TrainingInputs, worker: WorkerContext, emit: Emit, seconds: float) -> None:
    """Each worker takes a whole `train.batch_size`, as under `train.scale`."""
    cosine = agreement(inputs, worker)
    size = inputs.job.train.batch_size * worker.size
    loop = Loop(changed(inputs, batch_size=size), worker, emit)
    supply = loop.supply()
    for _ in range(_WARM_UP_STEPS):
        loop.step(*next(supply))
    start, steps, waited, together = time.monotonic(), 0, 0.0, _TIMED_TOGETHER
    while (elapsed := max(worker.gather(time.monotonic() - start))) < seconds:
        # Workers must agree when to stop, but asking at each step would slow a fast one.
        together = max(round(steps / elapsed), together)
        for _ in range(together):
            asked = time.monotonic()
            made = next(supply)
            waited += time.monotonic() - asked
            loop.step(*made)
        steps += together
    wait = max(worker.gather(waited)) / elapsed
    precision = str(loop.updater.half or torch.float32).removeprefix("torch.")
    if worker.rank == 0:
        emit({"finding": Finding(steps * size / elapsed, wait, cosine, precision)})


def agreement(inputs: TrainingInputs, worker: WorkerContext, share: bool = True) -> float:
    """One batch is dealt out to the workers. Only the first one gets the cosine."""
    job = inputs.job
    size = max(job.train.batch_size, worker.size)
    inputs = changed(inputs, batch_size=size, share_statistics=share, accumulate=1)
    batch, _ = next(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=0))
    together = _gradient(inputs, worker, batch.part(slice(worker.rank, None, worker.size)))
    if worker.rank:
        return 0.0
    alone = _gradient(changed(inputs, precision="float32"), WorkerContext(), batch)
    return torch.cosine_similarity(together, alone, dim=0).item()


def changed(inputs: TrainingInputs, **keys: object) -> TrainingInputs:
    train = inputs.job.train.model_copy(update=keys)
    return replace(inputs, job=inputs.job.model_copy(update={"train": train}))


def _gradient(inputs: TrainingInputs, worker: WorkerContext, batch: Batch) -> Tensor:
    loop = Loop(inputs, worker, lambda event: None)
    for layer in loop.network.modules():  # Devices draw different random numbers.
        if isinstance(layer, nn.Dropout):
            layer.p = 0.0
    worker.seed(0)
    if loop.updater.scaler.is_enabled():  # Its first scale is meant to overflow.
        loop.updater.scaler = torch.amp.GradScaler(worker.device.type, init_scale=256)
    loop.updater.differentiate(batch)
    return torch.cat([gradient.flatten() for gradient in loop.updater.gradients()]).cpu().double()

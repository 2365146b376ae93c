"""A worker's part of `checkup`: compare its gradient with a CPU's, then time its steps."""

import time
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from dan_core.models.batch import Batch
from stages.train.data import batches
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from stages.train.training_inputs import EventCallback, TrainingInputs

_WARM_UP_STEPS, _MIN_STEPS_PER_SYNC = 3, 2


@dataclass(frozen=True)
class Measurement:
    samples_per_second: float
    data_wait: float
    """The largest fraction of its time that a worker spent on getting batches."""
    cosine: float
    """The cosine similarity of the workers' gradient and one CPU's in float32, on one batch."""
    precision: str


def work(
    inputs: TrainingInputs, worker: WorkerContext, on_event: EventCallback, seconds: float
) -> None:
    """Each worker takes a whole `train.batch_size`, as under `train.scale`."""
    cosine = gradient_cosine(inputs, worker)
    size = inputs.job.train.batch_size * worker.size
    loop = TrainingLoop(with_train_settings(inputs, batch_size=size), worker, on_event)
    loader = loop.load_batches()
    for _ in range(_WARM_UP_STEPS):
        loop.step(*next(loader))
    start, steps, waited, steps_per_sync = time.monotonic(), 0, 0.0, _MIN_STEPS_PER_SYNC
    while (elapsed := max(worker.gather(time.monotonic() - start))) < seconds:
        # Workers must agree when to stop, but asking at each step would slow a fast one.
        steps_per_sync = max(round(steps / elapsed), steps_per_sync)
        for _ in range(steps_per_sync):
            asked = time.monotonic()
            loaded = next(loader)
            waited += time.monotonic() - asked
            loop.step(*loaded)
        steps += steps_per_sync
    wait = max(worker.gather(waited)) / elapsed
    precision = str(loop.training_step.autocast_dtype or torch.float32).removeprefix("torch.")
    if worker.rank == 0:
        on_event({"measurement": Measurement(steps * size / elapsed, wait, cosine, precision)})


def gradient_cosine(inputs: TrainingInputs, worker: WorkerContext, sync_bn: bool = True) -> float:
    """Split one batch between the workers and compare with a CPU. Only rank 0 gets a result."""
    size = max(inputs.job.train.batch_size, worker.size)
    inputs = with_train_settings(inputs, batch_size=size, share_statistics=sync_bn, accumulate=1)
    batch, _ = next(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=0))
    parallel = _gradient(inputs, worker, batch.part(slice(worker.rank, None, worker.size)))
    if worker.rank:
        return 0.0
    alone = _gradient(with_train_settings(inputs, precision="float32"), WorkerContext(), batch)
    return torch.cosine_similarity(parallel, alone, dim=0).item()


def with_train_settings(inputs: TrainingInputs, **keys: object) -> TrainingInputs:
    return replace(inputs, job=inputs.job.with_train(**keys))


def _gradient(inputs: TrainingInputs, worker: WorkerContext, batch: Batch) -> Tensor:
    loop = TrainingLoop(inputs, worker, lambda event: None)
    for layer in loop.network.modules():  # Devices draw different random numbers.
        if isinstance(layer, nn.Dropout):
            layer.p = 0.0
    worker.seed(0)
    step = loop.training_step
    if step.scaler.is_enabled():  # Its first scale is meant to overflow.
        step.scaler = torch.amp.GradScaler(worker.device.type, init_scale=256)
    step.backward(batch)
    return torch.cat([gradient.flatten() for gradient in step.gradients()]).cpu().double()

"""A worker's part of `checkup`: compare its gradient with a CPU's, then time its steps."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from dan_core.models.batch import Batch
from stages.train.data import batches
from stages.train.data.batch_builder import LoadedBatch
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
    speed, wait = time_steps(loop, loop.load_batches(), seconds)
    precision = str(loop.training_step.autocast_dtype or torch.float32).removeprefix("torch.")
    if worker.rank == 0:
        on_event({"measurement": Measurement(speed, wait, cosine, precision)})


def time_steps(
    loop: TrainingLoop, loader: Iterator[LoadedBatch], seconds: float
) -> tuple[float, float]:
    """Samples a second, and the data wait."""
    for _ in range(_WARM_UP_STEPS):
        loop.step(*next(loader))
    gather, steps, waited, steps_per_sync = loop.worker.gather, 0, 0.0, _MIN_STEPS_PER_SYNC
    start = time.monotonic()
    while (elapsed := max(gather(time.monotonic() - start))) < seconds:
        # Workers must agree when to stop, but asking at each step would slow a fast one.
        steps_per_sync = max(round(steps / elapsed), steps_per_sync)
        for _ in range(steps_per_sync):
            asked = time.monotonic()
            loaded = next(loader)
            waited += time.monotonic() - asked
            loop.step(*loaded)
        steps += steps_per_sync
    return steps * loop.settings.batch_size / elapsed, max(gather(waited)) / elapsed


def gradient_cosine(
    inputs: TrainingInputs, worker: WorkerContext, sync_bn: bool = True, linear: bool = True
) -> float:
    """Split one batch between the workers and compare with a CPU. Only rank 0 gets a result."""
    size = max(inputs.job.train.batch_size, worker.size)
    inputs = with_train_settings(inputs, batch_size=size, share_statistics=sync_bn, accumulate=1)
    batch, _ = next(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=0))
    _, parallel = backward(
        inputs, worker, batch.part(slice(worker.rank, None, worker.size)), linear
    )
    if worker.rank:
        return 0.0
    inputs = with_train_settings(inputs, precision="float32")
    return agreement(parallel, backward(inputs, WorkerContext(), batch, linear)[1])


def agreement(first: list[Tensor], second: list[Tensor]) -> float:
    pairs = zip(first, second, strict=True)
    return torch.stack([torch.cosine_similarity(*pair, 0, 1e-30) for pair in pairs]).min().item()


def with_train_settings(inputs: TrainingInputs, **keys: object) -> TrainingInputs:
    return replace(inputs, job=inputs.job.with_train(**keys))


def backward(
    inputs: TrainingInputs, worker: WorkerContext, batch: Batch, linear: bool = True
) -> tuple[float, list[Tensor]]:
    """The untrained network's loss, and its gradient: the encoder's, which is small, and all.

    A deep one magnifies rounding until its gradient points elsewhere, even on one CPU. So with
    `linear`, batch norm keeps the ReLUs nearly linear, which leaves only a device's own errors.
    """
    loop = TrainingLoop(inputs, worker, lambda event: None)
    for layer in loop.network.modules():  # Devices draw different random numbers.
        if isinstance(layer, nn.Dropout):
            layer.p = 0.0
        if linear and isinstance(layer, nn.BatchNorm2d) and layer.affine:
            nn.init.constant_(layer.weight, 0.1)
            nn.init.constant_(layer.bias, 0.2)
    worker.seed(0)
    step = loop.training_step
    if step.scaler.is_enabled():  # Its first scale is meant to overflow.
        step.scaler = torch.amp.GradScaler(worker.device.type, init_scale=256)
    _, losses = step.backward(batch)
    encoder = [p.grad for p in loop.network.encoder.parameters() if p.grad is not None]
    parts = (torch.cat([g.flatten() for g in part]) for part in (encoder, step.gradients()) if part)
    return losses[:, 0].sum().item(), [part.cpu().double() for part in parts]

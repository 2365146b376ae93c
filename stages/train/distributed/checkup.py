"""A short trial on a worker: its gradient beside a CPU's, then its speed and its wait for data."""

import time
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from dan_core.models.batch import Batch
from stages.train.assignment import Assignment, Emit
from stages.train.data import batches
from stages.train.distributed.team import Team
from stages.train.loop import Loop

_WARM_UP_STEPS, _TIMED_TOGETHER = 3, 2


@dataclass(frozen=True)
class Finding:
    samples_per_second: float
    data_wait: float
    """The largest share of its time that a worker spent on getting batches."""
    cosine: float
    """Between the workers' gradient and that of one CPU in float32, for the same batch."""
    precision: str


def work(assignment: Assignment, team: Team, emit: Emit, seconds: float) -> None:
    """Each worker takes a whole `train.batch_size`, as under `train.scale`."""
    cosine = agreement(assignment, team)
    size = assignment.job.train.batch_size * team.size
    loop = Loop(changed(assignment, batch_size=size), team, emit)
    supply = loop.supply()
    for _ in range(_WARM_UP_STEPS):
        loop.step(*next(supply))
    start, steps, waited, together = time.monotonic(), 0, 0.0, _TIMED_TOGETHER
    while (elapsed := max(team.gather(time.monotonic() - start))) < seconds:
        # Workers must agree when to stop, but asking at each step would slow a fast one.
        together = max(round(steps / elapsed), together)
        for _ in range(together):
            asked = time.monotonic()
            made = next(supply)
            waited += time.monotonic() - asked
            loop.step(*made)
        steps += together
    wait = max(team.gather(waited)) / elapsed
    precision = str(loop.updater.half or torch.float32).removeprefix("torch.")
    if team.rank == 0:
        emit({"finding": Finding(steps * size / elapsed, wait, cosine, precision)})


def agreement(assignment: Assignment, team: Team, share: bool = True) -> float:
    """One batch is dealt out to the workers. Only the first one gets the cosine."""
    job = assignment.job
    size = max(job.train.batch_size, team.size)
    assignment = changed(assignment, batch_size=size, share_statistics=share, accumulate=1)
    batch, _ = next(batches.load(assignment.job, assignment.index, 0, 1, 0, processes=0))
    together = _gradient(assignment, team, batch.part(slice(team.rank, None, team.size)))
    if team.rank:
        return 0.0
    alone = _gradient(changed(assignment, precision="float32"), Team(), batch)
    return torch.cosine_similarity(together, alone, dim=0).item()


def changed(assignment: Assignment, **keys: object) -> Assignment:
    train = assignment.job.train.model_copy(update=keys)
    return replace(assignment, job=assignment.job.model_copy(update={"train": train}))


def _gradient(assignment: Assignment, team: Team, batch: Batch) -> Tensor:
    loop = Loop(assignment, team, lambda event: None)
    for layer in loop.network.modules():  # Devices draw different random numbers.
        if isinstance(layer, nn.Dropout):
            layer.p = 0.0
    team.seed(0)
    if loop.updater.scaler.is_enabled():  # Its first scale is meant to overflow.
        loop.updater.scaler = torch.amp.GradScaler(team.device.type, init_scale=256)
    loop.updater.differentiate(batch)
    return torch.cat([gradient.flatten() for gradient in loop.updater.gradients()]).cpu().double()

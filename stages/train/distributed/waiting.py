"""Getting workers for a training: waiting for busy or lost nodes, aloud and not for ever."""

import time

import ray
from ray.util import placement_group, remove_placement_group

from dan_core.errors import UserError
from stages.common.compute.runtime import RaySettings
from stages.common.console import say, warn
from stages.train.distributed import nodes, resources, statistics
from stages.train.distributed.resources import Request
from stages.train.settings import TrainJob

_QUIET_SECONDS, _NEWS_SECONDS = 3, 30


def fitted(job: TrainJob) -> Request:
    machines = nodes.usable(job.train.device)
    request = resources.fit(job.train, machines, statistics.enough_samples(job.model))
    gpus = int(sum(machine.get("GPU", 0) for machine in machines))
    if request.gpu and job.train.workers == "auto" and request.workers < gpus:
        warn(
            f"a batch of {job.train.batch_size} keeps only {request.workers} of {gpus} GPUs busy. "
            "Raise train.scale to use them all."
        )
    return request


def granted(request: Request, settings: RaySettings) -> Request:
    if settings.address and not _comes_free(request, settings.wait_seconds):
        raise _gave_up(request, settings)
    return request


def after_loss(job: TrainJob, settings: RaySettings, before: Request) -> Request:
    """The same workers again if they come back, and otherwise as many as are left."""
    if not settings.address or _comes_free(before, settings.wait_seconds):
        return before
    if job.train.workers != "auto":
        raise _gave_up(before, settings)
    warn("the lost node was not replaced, so training goes on with the nodes that are left")
    return granted(fitted(job), settings)


def _comes_free(request: Request, seconds: float) -> bool:
    """Really reserving tells an autoscaler what is wanted, and is not fooled by a dead node."""
    group = placement_group([request.of_each] * request.workers)
    end = time.monotonic() + seconds
    try:
        ready = group.wait(_QUIET_SECONDS)
        while not ready and (left := end - time.monotonic()) > 0:
            say(f"train: waiting up to {left:.0f} s for {request}; {_free()}")
            ready = group.wait(max(round(min(left, _NEWS_SECONDS)), 1))
        return ready
    finally:
        remove_placement_group(group)


def _free() -> str:
    free = ray.available_resources()
    return f"{free.get('CPU', 0):g} CPUs and {free.get('GPU', 0):g} GPUs are free"


def _gave_up(request: Request, settings: RaySettings) -> UserError:
    return UserError(
        f"training waited {settings.wait_seconds:g} s for {request}, but only {_free()}. "
        "Add nodes, end other jobs, or raise ray.wait_seconds. "
        "`dvc repro` goes on from the last checkpoint."
    )

"""Allocating training workers, and waiting a limited time for busy or lost nodes."""

import time

import ray
from ray.util import placement_group, remove_placement_group

from dan_core.errors import UserError
from stages.common.compute import gpus
from stages.common.compute.runtime import RaySettings
from stages.common.console import say, warn
from stages.train import failures
from stages.train.distributed import resources, sync_batch_norm
from stages.train.distributed.resources import ResourceRequest
from stages.train.settings import TrainJob

_QUIET_SECONDS, _REPORT_SECONDS = 3, 30


def fit_request(job: TrainJob) -> ResourceRequest:
    machines = usable_nodes(job.train.device)
    request = resources.fit(job.train, machines, sync_batch_norm.min_samples(job.model))
    gpus = int(sum(machine.get("GPU", 0) for machine in machines))
    if request.gpu and job.train.workers == "auto" and request.workers < gpus:
        warn(
            f"a batch of {job.train.batch_size} keeps only {request.workers} of {gpus} GPUs busy. "
            "Raise train.scale to use them all."
        )
    return request


def wait_for(request: ResourceRequest, settings: RaySettings) -> ResourceRequest:
    if settings.address and not _becomes_available(request, settings.wait_seconds):
        raise _timed_out(request, settings)
    return request


def after_loss(job: TrainJob, settings: RaySettings, before: ResourceRequest) -> ResourceRequest:
    """The request after a lost worker: the same if its node returns, or one that fits the rest."""
    if not settings.address or _becomes_available(before, settings.wait_seconds):
        return before
    if job.train.workers != "auto":
        raise _timed_out(before, settings)
    warn("the lost node was not replaced, so training goes on with the nodes that are left")
    return wait_for(fit_request(job), settings)


def _becomes_available(request: ResourceRequest, seconds: float) -> bool:
    """Try a real reservation, which signals to an autoscaler and does not count dead nodes."""
    group = placement_group([request.per_worker] * request.workers)
    end = time.monotonic() + seconds
    try:
        ready = group.wait(_QUIET_SECONDS)
        while not ready and (left := end - time.monotonic()) > 0:
            say(f"train: waiting up to {left:.0f} s for {request}; {_describe_free()}")
            ready = group.wait(max(round(min(left, _REPORT_SECONDS)), 1))
        return ready
    finally:
        remove_placement_group(group)


def _describe_free() -> str:
    free = ray.available_resources()
    return f"{free.get('CPU', 0):g} CPUs and {free.get('GPU', 0):g} GPUs are free"


def _timed_out(request: ResourceRequest, settings: RaySettings) -> UserError:
    return UserError(
        f"training waited {settings.wait_seconds:g} s for {request}, but only {_describe_free()}. "
        "Add nodes, end other jobs, or raise ray.wait_seconds. "
        "`dvc repro` goes on from the last checkpoint."
    )


def usable_nodes(device: str) -> list[dict[str, float]]:
    """Each node's resources, less any GPUs that PyTorch cannot use. `device` is `train.device`."""
    if device == "cpu":
        return [node["Resources"] for node in ray.nodes() if node["Alive"]]
    nodes, problem = gpus.usable_nodes()
    if problem and not any(node["GPU"] for node in nodes):
        if device == "gpu":
            raise failures.no_gpu(problem)
        say(f"train: there is a GPU, but {problem}, so training uses the CPU")
    return nodes

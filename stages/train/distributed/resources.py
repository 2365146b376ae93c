"""Fitting the training request to the machines, or refusing it with the numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import torch

from dan_core.errors import UserError
from stages.train.distributed.sync_batch_norm import MIN_CROPS
from stages.train.settings import TrainSettings

MIN_SAMPLES_PER_CPU_WORKER = 2
MAX_CPU_WORKERS = 8
MAX_LOADERS = 8
CPUS_PER_LOADER = 4
"""A CPU worker with fewer CPUs prepares its own batches: all its cores are busy either way."""


@dataclass(frozen=True)
class ResourceRequest:
    workers: int
    cpus: int
    """Per worker."""
    gpu: bool

    def __str__(self) -> str:
        return f"{self.workers} worker(s), each with {self.cpus} CPU(s)" + " and a GPU" * self.gpu

    @property
    def per_worker(self) -> dict[str, float]:
        return {"CPU": self.cpus, "GPU": 1} if self.gpu else {"CPU": self.cpus}

    def use_cpus(self) -> int:
        """Split this worker's CPUs: set its thread count, and return its number of loaders."""
        loaders = self.cpus - 1 if self.gpu else self.cpus // CPUS_PER_LOADER
        torch.set_num_threads(self.cpus - loaders)
        cv2.setNumThreads(0)
        return loaders


def fit(
    settings: TrainSettings, nodes: Sequence[Mapping[str, float]], min_samples: int = MIN_CROPS
) -> ResourceRequest:
    """`nodes` gives each node's `CPU` and `GPU` counts. `auto` leaves each worker `min_samples`."""
    cpus = [int(node.get("CPU", 0)) for node in nodes]
    gpus = [int(node.get("GPU", 0)) for node in nodes]
    have = f"Ray has {sum(cpus)} CPUs and {sum(gpus)} GPUs on {len(nodes)} node(s)"
    gpu = settings.device == "gpu" or (settings.device == "auto" and any(gpus))

    def max_workers(each: int) -> int:
        return sum(min(c // each, g) if gpu else c // each for c, g in zip(cpus, gpus, strict=True))

    min_batch = settings.accumulate * (1 if settings.share_statistics is True else min_samples)
    if isinstance(settings.workers, int):
        workers = settings.workers
    elif gpu:
        workers = min(max_workers(1), max(settings.batch_size // min_batch, 1))
    else:  # A small model trains faster in several processes than in several threads.
        busy = settings.batch_size // max(min_batch, MIN_SAMPLES_PER_CPU_WORKER)
        workers = min(max_workers(1), MAX_CPU_WORKERS * len(nodes), max(busy, 1))
    if not 0 < workers <= max_workers(1):
        raise UserError(
            f"train.workers asks for {max(workers, 1)} workers with a {'GPU' if gpu else 'CPU'} "
            f"each, but {have}. Lower train.workers, or change train.device."
        )
    each = max(each for each in range(1, max(cpus) + 1) if max_workers(each) >= workers)
    return ResourceRequest(workers, min(each, MAX_LOADERS + 1) if gpu else each, gpu)


def for_trials(
    settings: TrainSettings, nodes: Sequence[Mapping[str, float]], trials: int
) -> ResourceRequest:
    """One trial's resources: one GPU or one CPU, so that its result does not depend on others."""
    whole = fit(settings.replace(workers="auto", batch_size=trials, accumulate=1), nodes, 1)
    return ResourceRequest(1, whole.cpus if whole.gpu else 1, whole.gpu)


def require_free(request: ResourceRequest, free: Mapping[str, float]) -> None:
    cpus, gpus = request.workers * request.cpus, request.workers * request.gpu
    if free.get("CPU", 0) < cpus or free.get("GPU", 0) < gpus:
        raise UserError(
            f"training needs {cpus} CPUs and {gpus} GPUs, but other jobs on the cluster leave "
            f"{free.get('CPU', 0):g} and {free.get('GPU', 0):g} free. Try again when they end."
        )

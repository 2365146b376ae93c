"""Fitting the training request to the machines, or refusing it with the numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dan_core.errors import UserError
from stages.train.settings import TrainSettings

SAMPLES_PER_CPU_WORKER = 2
MOST_CPU_WORKERS = 8
MOST_LOADERS = 8


@dataclass(frozen=True)
class Request:
    workers: int
    cpus: int
    """For each worker."""
    gpu: bool


def fit(settings: TrainSettings, nodes: Sequence[Mapping[str, float]]) -> Request:
    """`nodes` gives each node's `CPU` and `GPU` counts."""
    cpus = [int(node.get("CPU", 0)) for node in nodes]
    gpus = [int(node.get("GPU", 0)) for node in nodes]
    have = f"Ray has {sum(cpus)} CPUs and {sum(gpus)} GPUs on {len(nodes)} node(s)"
    gpu = settings.device == "gpu" or (settings.device == "auto" and any(gpus))

    def places(each: int) -> int:
        return sum(min(c // each, g) if gpu else c // each for c, g in zip(cpus, gpus, strict=True))

    if isinstance(settings.workers, int):
        workers = settings.workers
    elif gpu:
        workers = min(places(1), settings.batch_size)
    else:  # A small model trains faster in several processes than in several threads.
        most = MOST_CPU_WORKERS * len(nodes)
        workers = min(places(1), most, max(settings.batch_size // SAMPLES_PER_CPU_WORKER, 1))
    if not 0 < workers <= places(1):
        raise UserError(
            f"train.workers asks for {max(workers, 1)} workers with a {'GPU' if gpu else 'CPU'} "
            f"each, but {have}. Lower train.workers, or change train.device."
        )
    each = max(each for each in range(1, max(cpus) + 1) if places(each) >= workers)
    return Request(workers, min(each, MOST_LOADERS + 1) if gpu else each, gpu)

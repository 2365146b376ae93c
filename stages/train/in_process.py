"""Training on one device in this process, with no Ray."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2
import torch

from dan_core import devices
from dan_core.parallel import local_cpus
from stages.common.compute.runtime import RaySettings
from stages.common.console import say
from stages.train import failures
from stages.train.distributed import resources
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from stages.train.settings import TrainSettings
from stages.train.training_inputs import EventCallback, TrainingInputs

MAX_SAMPLES = 2048
"""A run this short ends before Ray would have started."""


def is_chosen(train: TrainSettings, settings: RaySettings) -> bool:
    """Whether to train without Ray. Never on a cluster, or with several workers."""
    if settings.address or settings.runner == "ray":
        return False
    if settings.runner == "process":
        return train.workers in ("auto", 1)
    return train.workers == "auto" and train.steps * train.batch_size <= MAX_SAMPLES


def device(train: TrainSettings) -> torch.device:
    """The device that `train.device` means in this process."""
    return torch.device((train.device != "cpu" and devices.first_gpu()) or "cpu")


@contextmanager
def worker(train: TrainSettings) -> Iterator[WorkerContext]:
    """This process as the only worker, with all its CPUs."""
    chosen = device(train)
    if chosen.type == "cuda":
        torch.cuda.set_device(chosen)
    elif train.device == "gpu":
        raise failures.no_gpu(devices.gpu_problem())
    node = {"CPU": local_cpus(), "GPU": chosen.type == "cuda"}
    request = resources.fit(train.replace(workers=1), [node])
    say(f"train: in this process, with {request.cpus} CPU(s)" + f" and {chosen}" * request.gpu)
    threads = torch.get_num_threads(), cv2.getNumThreads()
    try:
        yield WorkerContext(device=chosen, loaders=request.use_cpus())
    except (MemoryError, RuntimeError) as error:
        if failures.is_out_of_memory(error):
            raise failures.out_of_memory(error) from None
        raise
    finally:
        torch.set_num_threads(threads[0])
        cv2.setNumThreads(threads[1])


def train(inputs: TrainingInputs, on_event: EventCallback) -> None:
    with worker(inputs.job.train) as context:
        TrainingLoop(inputs, context, on_event).run()

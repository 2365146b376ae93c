"""A training that is over before Ray would have started. It runs in this process."""

from dan_core import devices
from stages.common.compute.runtime import RaySettings
from stages.common.console import say
from stages.train import errors
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from stages.train.settings import TrainSettings
from stages.train.training_inputs import Emit, TrainingInputs

MOST_SAMPLES = 2048
"""More workers would save a compact model a few seconds. A large one uses all cores anyway."""


def is_short(train: TrainSettings, settings: RaySettings) -> bool:
    """Never where the user has asked for workers or a cluster, or has a GPU."""
    left_open = train.workers == "auto" and train.device != "gpu" and not settings.address
    few = train.steps * train.batch_size <= MOST_SAMPLES
    return left_open and few and (train.device == "cpu" or not devices.has_gpu())


def train(inputs: TrainingInputs, listen: Emit) -> None:
    say("train: so few steps run in this process, without Ray")
    try:
        Loop(inputs, WorkerContext(), listen).run()
    except (MemoryError, RuntimeError) as error:
        if errors.is_out_of_memory(error):
            raise errors.out_of_memory(error) from None
        raise

"""Training in this process, for runs that end before Ray would have started."""

from dan_core import devices
from stages.common.compute.runtime import RaySettings
from stages.common.console import say
from stages.train import failures
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from stages.train.settings import TrainSettings
from stages.train.training_inputs import EventCallback, TrainingInputs

MAX_SAMPLES = 2048
"""More workers would save a compact model a few seconds. A large one uses all cores anyway."""


def is_short(train: TrainSettings, settings: RaySettings) -> bool:
    """Whether to train without Ray. Never with a GPU, a cluster or a set number of workers."""
    is_default = train.workers == "auto" and train.device != "gpu" and not settings.address
    few = train.steps * train.batch_size <= MAX_SAMPLES
    return is_default and few and (train.device == "cpu" or not devices.has_gpu())


def train(inputs: TrainingInputs, on_event: EventCallback) -> None:
    say("train: so few steps run in this process, without Ray")
    try:
        TrainingLoop(inputs, WorkerContext(), on_event).run()
    except (MemoryError, RuntimeError) as error:
        if failures.is_out_of_memory(error):
            raise failures.out_of_memory(error) from None
        raise

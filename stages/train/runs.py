"""Running one training to its end, in this process or on Ray."""

from contextlib import AbstractContextManager, nullcontext

from stages.common.compute import cluster
from stages.common.compute.runtime import RaySettings
from stages.common.console import progress, warn
from stages.train import checkpoints, in_process
from stages.train.monitor import Monitor
from stages.train.settings import TrainSettings
from stages.train.training_inputs import TrainingInputs


def connect(train: TrainSettings, settings: RaySettings) -> AbstractContextManager[object]:
    """Ray, if this training needs it. Shorter ones that follow then share it."""
    return nullcontext() if in_process.is_chosen(train, settings) else cluster.connect(settings)


def train(
    inputs: TrainingInputs, settings: RaySettings, monitor: Monitor, title: str = "train"
) -> checkpoints.Checkpoint:
    """Call this inside `connect`. It returns the last checkpoint."""
    with progress(title, inputs.job.train.steps) as monitor.update:
        if in_process.is_chosen(inputs.job.train, settings):
            in_process.train(inputs, monitor)
        else:
            from stages.train.distributed.launch import launch  # Once Ray's settings are made.

            launch(inputs, settings, monitor)
    checkpoint = checkpoints.load_latest(inputs.checkpoints, warn)
    assert checkpoint is not None
    assert len(set(monitor.digests)) == 1, "the workers ended with different weights"
    return checkpoint

"""The rule of `train.scale`: the same samples in fewer, larger steps."""

import math

from stages.train.settings import TrainJob

_RATE_POWERS = {"sgd": 1.0, "adamw": 0.5, "muon": 0.5, "adadelta": 0.0}
"""The rate grows by this power of the scale. SGD: Goyal et al. 2017. Adam: Malladi et al. 2022.

Adadelta sets the size of its own steps.
"""
_IN_STEPS = ("steps", "warmup", "validate_every", "checkpoint_every")


def resolve(job: TrainJob) -> TrainJob:
    """The same job with a scale of one."""
    train, scale = job.train, job.train.scale
    if scale == 1:
        return job
    faster = scale ** _RATE_POWERS[train.optimizer]
    keys: dict[str, float] = {key: math.ceil(getattr(train, key) / scale) for key in _IN_STEPS}
    keys |= {"scale": 1, "batch_size": train.batch_size * scale, "lr": train.lr * faster}
    keys["weight_decay"] = train.weight_decay * scale / faster  # The whole run decays as much.
    return job.model_copy(update={"train": train.model_copy(update=keys)})

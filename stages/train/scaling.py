"""The rule of `train.scale`: the same samples in fewer, larger steps."""

import math

from stages.train.settings import TrainJob

_LR_POWERS = {"sgd": 1.0, "adamw": 0.5, "muon": 0.5, "adadelta": 0.0}
"""The learning rate grows by this power of the scale.

SGD: Goyal et al. 2017. Adam: Malladi et al. 2022. Adadelta sets the size of its own steps.
"""
_STEP_KEYS = ("steps", "warmup", "validate_every", "checkpoint_every")


def resolve(job: TrainJob) -> TrainJob:
    """The equivalent job whose `train.scale` is 1."""
    train, scale = job.train, job.train.scale
    if scale == 1:
        return job
    lr_factor = scale ** _LR_POWERS[train.optimizer]
    keys: dict[str, float] = {key: math.ceil(getattr(train, key) / scale) for key in _STEP_KEYS}
    keys |= {"scale": 1, "batch_size": train.batch_size * scale, "lr": train.lr * lr_factor}
    keys["weight_decay"] = train.weight_decay * scale / lr_factor  # The whole run decays as much.
    return job.with_train(**keys)

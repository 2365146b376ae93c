"""Batch norm over the samples of all workers. PyTorch's `SyncBatchNorm` does not run on CPUs."""

from typing import Any

import torch
from torch import Tensor, distributed, nn

from dan_core.models.settings import ModelSettings
from stages.train.settings import TrainJob

ENOUGH_CROPS, _ENOUGH_LINES = 16, 4


def enough_samples(model: ModelSettings) -> int:
    """How many a worker needs for statistics of its own. A line is worth several crops."""
    if model.encoder.part.imported and model.alignment.part.counts:  # It keeps the base's.
        return 1
    holds_lines = model.input.fit == "free" or model.input.width >= 10 * model.input.height
    return _ENOUGH_LINES if holds_lines else ENOUGH_CROPS


def are_shared(job: TrainJob, workers: int) -> bool:
    train = job.train
    too_few = train.batch_size // (workers * train.accumulate) < enough_samples(job.model)
    return workers > 1 and (too_few if train.share_statistics == "auto" else train.share_statistics)


def share(network: nn.Module) -> None:
    """Replace each batch norm layer. The names in the state dict stay the same."""
    for name, layer in list(network.named_modules()):
        if isinstance(layer, nn.BatchNorm2d):
            shared = _SharedNorm(layer.num_features, layer.eps)
            shared.load_state_dict(layer.state_dict(keep_vars=True), assign=True)
            network.set_submodule(name, shared)


class _SharedNorm(nn.BatchNorm2d):
    running_mean: Tensor
    running_var: Tensor
    momentum: float

    def forward(self, input: Tensor) -> Tensor:
        if not self.training:
            return super().forward(input)
        # Around the running mean, which all workers have, squares lose no precision.
        x = input.float() - self.running_mean[:, None, None]
        count = x.new_full((x.shape[1],), x.numel() // x.shape[1])
        sums = torch.stack([x.sum(dim=(0, 2, 3)), x.square().sum(dim=(0, 2, 3)), count])
        total, squares, count = _Sum.apply(sums)
        mean = total / count
        variance = (squares / count - mean.square()).clamp(min=0)
        with torch.no_grad():
            self.running_mean += self.momentum * mean
            self.running_var.lerp_(variance * count / (count - 1), self.momentum)
        gain = self.weight * torch.rsqrt(variance + self.eps)
        shift = self.bias - mean * gain
        return torch.addcmul(shift[:, None, None], x, gain[:, None, None]).to(input.dtype)


class _Sum(torch.autograd.Function):
    """Over all workers. Each one's loss depends on the sum, so their gradients add up too."""

    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        return _summed(values)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return _summed(gradient)


def _summed(values: Tensor) -> Tensor:
    total = values.clone(memory_format=torch.contiguous_format)
    distributed.all_reduce(total)
    return total

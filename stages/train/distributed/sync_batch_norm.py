"""Synchronised batch norm, over all workers' samples. PyTorch's own does not run on CPUs."""

from typing import Any

import torch
from torch import Tensor, distributed, nn

from dan_core.models.settings import ModelSettings
from stages.train.settings import TrainJob

MIN_CROPS, _MIN_LINES = 16, 4


def min_samples(model: ModelSettings) -> int:
    """The samples that a worker needs for its own batch statistics. A line counts as several."""
    if model.encoder.part.imported and model.alignment.part.counts:  # Its statistics are frozen.
        return 1
    holds_lines = model.input.fit == "free" or model.input.width >= 10 * model.input.height
    return _MIN_LINES if holds_lines else MIN_CROPS


def is_needed(job: TrainJob, workers: int) -> bool:
    train = job.train
    too_few = train.batch_size // (workers * train.accumulate) < min_samples(job.model)
    return workers > 1 and (too_few if train.share_statistics == "auto" else train.share_statistics)


def convert(network: nn.Module) -> None:
    """Replace each batch norm layer. The names in the state dict stay the same."""
    for name, layer in list(network.named_modules()):
        if isinstance(layer, nn.BatchNorm2d):
            synced = _SyncBatchNorm(layer.num_features, layer.eps)
            synced.load_state_dict(layer.state_dict(keep_vars=True), assign=True)
            network.set_submodule(name, synced)


class _SyncBatchNorm(nn.BatchNorm2d):
    running_mean: Tensor
    running_var: Tensor
    momentum: float

    def forward(self, input: Tensor) -> Tensor:
        if not self.training:
            return super().forward(input)
        # Centring on the running mean, which all workers share, keeps the squares precise.
        x = input.float() - self.running_mean[:, None, None]
        count = x.new_full((x.shape[1],), x.numel() // x.shape[1])
        sums = torch.stack([x.sum(dim=(0, 2, 3)), x.square().sum(dim=(0, 2, 3)), count])
        total, squares, count = _AllReduce.apply(sums)
        mean = total / count
        variance = (squares / count - mean.square()).clamp(min=0)
        with torch.no_grad():
            self.running_mean += self.momentum * mean
            self.running_var.lerp_(variance * count / (count - 1), self.momentum)
        gain = self.weight * torch.rsqrt(variance + self.eps)
        shift = self.bias - mean * gain
        return torch.addcmul(shift[:, None, None], x, gain[:, None, None]).to(input.dtype)


class _AllReduce(torch.autograd.Function):
    """A sum over all workers. Every worker's loss depends on it, so gradients are summed too."""

    @staticmethod
    def forward(ctx: Any, values: Tensor) -> Tensor:
        return _all_reduce(values)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        return _all_reduce(gradient)


def _all_reduce(values: Tensor) -> Tensor:
    total = values.clone(memory_format=torch.contiguous_format)
    distributed.all_reduce(total)
    return total

"""Small layers that several parts share."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

Pair = tuple[int, int]


def conv_norm(
    inputs: int, outputs: int, kernel: Pair = (3, 3), stride: Pair = (1, 1), dilation: int = 1
) -> nn.Sequential:
    """A convolution that divides the size by its stride, rounding up; then batch norm."""
    padding = (kernel[0] // 2, dilation * (kernel[1] // 2))
    conv = Conv(inputs, outputs, kernel, stride, padding, (1, dilation), bias=False)
    return nn.Sequential(conv, BatchNorm(outputs))


def conv_relu(
    inputs: int, outputs: int, kernel: Pair = (3, 3), stride: Pair = (1, 1), dilation: int = 1
) -> nn.Sequential:
    return conv_norm(inputs, outputs, kernel, stride, dilation).append(nn.ReLU(inplace=True))


class Conv(nn.Conv2d):
    """In bfloat16, oneDNN gives garbage as the weights' gradient for a stride along one column.

    With one column that stride changes nothing, so it is left out.
    """

    def forward(self, input: Tensor) -> Tensor:
        stride = (self.stride[0], 1) if self.training and input.shape[3] == 1 else self.stride
        return nn.functional.conv2d(
            input, self.weight, self.bias, stride, self.padding, self.dilation, self.groups
        )


class BatchNorm(nn.BatchNorm2d):
    """Batch norm that also trains on a single value per channel, which has no variance.

    It does not count its batches, which would cost a GPU one call more for each layer.
    """

    momentum: float

    def forward(self, input: Tensor) -> Tensor:
        learns = self.training and input.numel() > self.num_features
        tensors = self.running_mean, self.running_var, self.weight, self.bias
        return nn.functional.batch_norm(input, *tensors, learns, self.momentum, self.eps)


class Residual(nn.Module):
    def __init__(self, body: nn.Module) -> None:
        super().__init__()
        self.body = body

    def forward(self, x: Tensor) -> Tensor:
        return x + self.body(x)


class BiLSTM(nn.Module):
    """A bidirectional LSTM that padding cannot reach. It is faster on a CPU than packing."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.ahead = nn.LSTM(inputs, outputs - outputs // 2, batch_first=True)
        self.behind = nn.LSTM(inputs, outputs // 2, batch_first=True)

    def forward(self, x: Tensor, lengths: Tensor | None = None) -> Tensor:
        """`(batch, steps, inputs)` to `(batch, steps, outputs)`."""
        with full_precision(x):
            x = x.float()
            flip = _reverser(x, lengths)
            behind = flip(self.behind(flip(x))[0])
            return torch.cat([self.ahead(x)[0], behind], dim=2)


def full_precision(x: Tensor) -> torch.autocast:
    """For recurrent layers on the device of `x`.

    Few CPUs have bfloat16 kernels for them, and cuDNN would use float16, with no loss scaling.
    """
    return torch.autocast("cuda" if x.is_cuda else "cpu", enabled=False)


def as_columns(features: Tensor) -> Tensor:
    """`(batch, width, channels)`, averaged over any rows.

    ONNX Runtime is slow to average one row, and indexing it would give its gradient a slow layout.
    """
    return (features.mean(dim=2) if features.shape[2] > 1 else features.flatten(2)).transpose(1, 2)


def reverse(x: Tensor, lengths: Tensor | None) -> Tensor:
    """Reverse the first `lengths[i]` steps of each row of `(batch, steps, ...)`."""
    return _reverser(x, lengths)(x)


def _reverser(like: Tensor, lengths: Tensor | None) -> Callable[[Tensor], Tensor]:
    if lengths is None:
        return lambda x: x.flip(1)
    steps = torch.arange(like.shape[1], device=like.device)
    mirrored = lengths[:, None] - 1 - steps
    order = torch.where(mirrored >= 0, mirrored, steps)
    return lambda x: x.gather(1, order.view(*order.shape, *[1] * (x.dim() - 2)).expand_as(x))

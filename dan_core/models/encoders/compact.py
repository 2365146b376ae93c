"""A small convolutional encoder."""

import torch
from torch import Tensor, nn

from dan_core.images.settings import InputSettings
from dan_core.models.encoders.base import Levels, Scale
from dan_core.models.layers import Residual, conv_relu
from dan_core.models.settings import EncoderSettings


def levels(settings: EncoderSettings, image: InputSettings) -> Levels:
    """Four strided convolutions with residual ones between, sized for training on a CPU."""
    two_d = settings.form == "2d"
    strides = [(2, 2), (2, 2), (2, 1), (1, 1) if two_d else (2, 1)]
    layers: list[nn.Module] = []
    channels: int = image.channels
    rows = image.height
    for outputs, blocks, stride in zip(settings.channels, settings.blocks, strides, strict=True):
        layers.append(conv_relu(channels, outputs, stride=stride))
        layers.extend(Residual(conv_relu(outputs, outputs)) for _ in range(blocks))
        channels, rows = outputs, -(-rows // stride[0])
    if not two_d:
        layers.append(_RowsToChannels())
        channels *= rows
    layers.append(conv_relu(channels, settings.features, kernel=(1, 1)))
    # One level only: feeding the finer maps to the CAM would cost more than the CAM itself.
    return [(nn.Sequential(*layers), Scale(settings.features, (8 if two_d else image.height, 4)))]


class _RowsToChannels(nn.Module):
    def forward(self, x: Tensor) -> Tensor:
        rows = x.split([1] * int(x.shape[2]), dim=2)  # ONNX Runtime is slow to permute instead.
        return torch.cat(rows, dim=1).contiguous(memory_format=torch.channels_last)

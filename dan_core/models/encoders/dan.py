"""The DAN paper's residual encoder, in its three stride settings."""

import torch
from torch import Tensor, nn

from dan_core.images.settings import InputSettings
from dan_core.models.encoders.base import Levels, Scale
from dan_core.models.layers import BatchNorm, Pair, conv_norm, conv_relu
from dan_core.models.settings import EncoderSettings

_DAN_STRIDES: dict[str, list[Pair]] = {
    "1d": [(1, 1), (2, 2), (2, 2), (2, 1), (2, 1), (2, 1)],
    "2d": [(1, 1), (2, 2), (1, 1), (2, 2), (1, 1), (1, 1)],
    "handwriting": [(2, 1), (2, 2), (2, 2), (2, 1), (2, 2), (2, 2)],
}


def levels(settings: EncoderSettings, image: InputSettings) -> Levels:
    """Table 1 of the DAN paper."""
    stem, *strides = _DAN_STRIDES[settings.form]
    levels: Levels = [(conv_relu(image.channels, 32, stride=stem), Scale(32, stem))]
    for outputs, blocks, stride in zip(
        (32, 64, 128, 256, 512), (3, 4, 6, 6, 3), strides, strict=True
    ):
        inputs = levels[-1][1].channels
        stage = [_dan_block(inputs, outputs, stride, project=True)]
        stage += [_dan_block(outputs, outputs, (1, 1), project=False) for _ in range(blocks - 1)]
        levels.append((nn.Sequential(*stage), Scale(outputs, stride)))
    if settings.form == "handwriting":  # A line 192 high leaves three rows, which this joins.
        closing = nn.Conv2d(512, 256, (3, 1), bias=False), BatchNorm(256), nn.ReLU(inplace=True)
        levels.append((nn.Sequential(_ThreeRows(), *closing), Scale(256, (1, 1))))
    return levels


def _dan_block(inputs: int, outputs: int, stride: Pair, project: bool) -> nn.Module:
    body = nn.Sequential(
        conv_relu(inputs, outputs, (1, 1)), conv_norm(outputs, outputs, (3, 3), stride)
    )
    return _Block(body, conv_norm(inputs, outputs, (1, 1), stride) if project else nn.Identity())


class _Block(nn.Module):
    def __init__(self, body: nn.Module, shortcut: nn.Module) -> None:
        super().__init__()
        self.body, self.shortcut = body, shortcut

    def forward(self, x: Tensor) -> Tensor:
        return (self.body(x) + self.shortcut(x)).relu_()


class _ThreeRows(nn.Module):
    """Adaptive average pooling, which ONNX lacks."""

    def forward(self, x: Tensor) -> Tensor:
        rows = int(x.shape[2])
        bands = (x[:, :, n * rows // 3 : -(-(n + 1) * rows // 3)] for n in range(3))
        return torch.stack([band.mean(dim=2) for band in bands], dim=2)

"""Feature encoders: an image in, feature maps at several scales out (DAN, equation 1)."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from dan_core.models.attention import positional_encoding
from dan_core.models.contexts import CONTEXTS
from dan_core.models.layers import BatchNorm, Pair, Residual, conv_norm, conv_relu
from dan_core.models.resnet import ResNet
from dan_core.settings import EncoderSettings, InputSettings


@dataclass(frozen=True)
class Scale:
    """A level of the encoder: its output channels, and its stride over the level before."""

    channels: int
    stride: Pair


Levels = list[tuple[nn.Module, Scale]]


class Encoder(nn.Module):
    def __init__(self, settings: EncoderSettings, image: InputSettings) -> None:
        super().__init__()
        levels = _BACKBONES[settings.kind](settings, image)
        self.levels = nn.ModuleList(module for module, _ in levels)
        self.scales = [scale for _, scale in levels]
        self.channels = self.scales[-1].channels
        self.context = CONTEXTS[settings.context](self.channels, settings)
        self.one_row = settings.form != "2d"
        self.positions = settings.positions

    def forward(self, images: Tensor) -> list[Tensor]:
        """Maps of `(batch, channels, height, width)`, fine to coarse. The last is the features."""
        maps = [images]
        for level in self.levels:
            maps.append(level(maps[-1]))
        features = maps.pop()
        if self.one_row and features.shape[2] > 1:
            features = features.mean(dim=2, keepdim=True)
        features = self.context(features)
        if self.positions:
            columns = torch.arange(features.shape[3], device=features.device)
            features = features + positional_encoding(columns, self.channels).T[:, None].to(
                features
            )
        return [*maps[1:], features]


def _compact(settings: EncoderSettings, image: InputSettings) -> Levels:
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


class _ThreeRows(nn.Module):
    """Adaptive average pooling, which ONNX lacks."""

    def forward(self, x: Tensor) -> Tensor:
        rows = int(x.shape[2])
        bands = (x[:, :, n * rows // 3 : -(-(n + 1) * rows // 3)] for n in range(3))
        return torch.stack([band.mean(dim=2) for band in bands], dim=2)


_DAN_STRIDES: dict[str, list[Pair]] = {
    "1d": [(1, 1), (2, 2), (2, 2), (2, 1), (2, 1), (2, 1)],
    "2d": [(1, 1), (2, 2), (1, 1), (2, 2), (1, 1), (1, 1)],
    "handwriting": [(2, 1), (2, 2), (2, 2), (2, 1), (2, 2), (2, 2)],
}


def _dan(settings: EncoderSettings, image: InputSettings) -> Levels:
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


def _resnet(settings: EncoderSettings, image: InputSettings) -> Levels:
    network = ResNet(settings.kind, image.channels)
    return [(network, Scale(network.channels, (32, 32)))]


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


_BACKBONES: dict[str, Callable[[EncoderSettings, InputSettings], Levels]] = {
    "compact": _compact,
    "dan": _dan,
    "resnet34": _resnet,
    "resnet50": _resnet,
    "resnet152": _resnet,
}

"""Feature encoders: an image in, feature maps at several scales out (DAN, equation 1)."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor, nn

from dan_core.models.layers import BiLSTM, Pair, Residual, conv_norm, conv_relu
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
        self.context = _CONTEXTS[settings.context](self.channels, settings)
        self.one_row = settings.form != "2d"

    def forward(self, images: Tensor) -> list[Tensor]:
        """Maps of `(batch, channels, height, width)`, fine to coarse. The last is the features."""
        maps = [images]
        for level in self.levels:
            maps.append(level(maps[-1]))
        features = maps.pop()
        if self.one_row and features.shape[2] > 1:
            features = features.mean(dim=2, keepdim=True)
        return [*maps[1:], self.context(features)]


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
        return x.permute(0, 3, 2, 1).flatten(2).unsqueeze(1).permute(0, 3, 1, 2)


_DAN_STRIDES: dict[str, list[Pair]] = {
    "1d": [(1, 1), (2, 2), (2, 2), (2, 1), (2, 1), (2, 1)],
    "2d": [(1, 1), (2, 2), (1, 1), (2, 2), (1, 1), (1, 1)],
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


_BACKBONES: dict[str, Callable[[EncoderSettings, InputSettings], Levels]] = {
    "compact": _compact,
    "dan": _dan,
}


def _conv_context(channels: int, settings: EncoderSettings) -> nn.Module:
    """Dilated convolutions along the line. Their reach is fixed, so any length reads alike."""
    return nn.Sequential(
        *(
            Residual(
                nn.Sequential(
                    nn.Dropout(settings.dropout),
                    conv_relu(channels, channels, (1, 3), dilation=2 ** (layer % 3)),
                )
            )
            for layer in range(settings.context_layers)
        )
    )


class _LstmContext(nn.Module):
    def __init__(self, channels: int, settings: EncoderSettings) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            BiLSTM(channels, channels) for _ in range(settings.context_layers)
        )
        self.dropout = nn.Dropout(settings.dropout)

    def forward(self, features: Tensor) -> Tensor:
        batch, channels, height, width = features.shape
        rows = features.permute(0, 2, 3, 1).reshape(batch * height, width, channels)
        for layer in self.layers:
            rows = layer(self.dropout(rows))
        return rows.view(batch, height, width, channels).permute(0, 3, 1, 2)


_CONTEXTS: dict[str, Callable[[int, EncoderSettings], nn.Module]] = {
    "none": lambda channels, settings: nn.Identity(),
    "conv": _conv_context,
    "lstm": _LstmContext,
}

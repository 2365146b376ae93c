"""What follows an encoder's convolutions, to let each feature see further along the text."""

import math
from collections.abc import Callable

from torch import Tensor, nn

from dan_core.models.attention import Attention
from dan_core.models.layers import BiLSTM, Residual, conv_relu
from dan_core.models.settings import EncoderSettings


def _convolutions(channels: int, settings: EncoderSettings) -> nn.Module:
    """Dilated convolutions along the line. Their reach is fixed, so any length reads alike."""
    layers = (
        conv_relu(channels, channels, (1, 3), dilation=2 ** (layer % 3))
        for layer in range(settings.context_layers)
    )
    return nn.Sequential(
        *(Residual(nn.Sequential(nn.Dropout(settings.dropout), c)) for c in layers)
    )


class _Lstms(nn.Module):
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


class _SelfAttention(nn.Module):
    def __init__(self, channels: int, settings: EncoderSettings) -> None:
        super().__init__()
        self.attention = Attention(channels, math.gcd(channels, 8))
        self.dropout, self.norm = nn.Dropout(settings.dropout), nn.LayerNorm(channels)

    def forward(self, features: Tensor) -> Tensor:
        x = features.flatten(2).transpose(1, 2)
        x = self.norm(x + self.dropout(self.attention(x, self.attention.pairs(x))[0]))
        return x.transpose(1, 2).reshape_as(features)


CONTEXTS: dict[str, Callable[[int, EncoderSettings], nn.Module]] = {
    "none": lambda channels, settings: nn.Identity(),
    "conv": _convolutions,
    "lstm": _Lstms,
    "attention": lambda channels, settings: nn.Sequential(
        *(_SelfAttention(channels, settings) for _ in range(settings.context_layers))
    ),
}

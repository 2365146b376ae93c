"""The convolutional alignment module (CAM): one attention map per step, from the image alone."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Encoded, Tensors
from dan_core.models.decoders.dan import DecoupledDecoder
from dan_core.models.encoders.base import Scale
from dan_core.models.layers import BatchNorm, conv_relu
from dan_core.models.settings import ModelSettings


class CAM(nn.Module):
    def __init__(
        self, scales: list[Scale], steps: int, depth: int, width: int, two_d: bool
    ) -> None:
        """`steps` is the paper's maxT, which counts the end token. `depth` is its L."""
        super().__init__()
        self.merges = nn.ModuleList(
            conv_relu(fine.channels, coarse.channels, stride=coarse.stride)
            for fine, coarse in pairwise(scales)
        )
        kernel, stride = ((3, 3), (2, 2)) if two_d else ((1, 3), (1, 2))
        self.downs = nn.ModuleList(
            conv_relu(width if layer else scales[-1].channels, width, kernel, stride)
            for layer in range(depth // 2)
        )

        def up(outputs: int) -> nn.Module:
            if two_d:
                return nn.ConvTranspose2d(width, outputs, 4, 2, 1)
            return nn.ConvTranspose2d(width, outputs, (1, 4), (1, 2), (0, 1))

        self.ups = nn.ModuleList(
            nn.Sequential(up(width), BatchNorm(width), nn.ReLU(inplace=True))
            for _ in range(depth // 2 - 1)
        )
        self.last = up(steps)

    def forward(self, maps: list[Tensor]) -> Tensor:
        """Attention `(batch, steps, height, width)`; each map sums to one."""
        x = maps[0]
        for merge, coarse in zip(self.merges, maps[1:], strict=True):
            x = merge(x)
            if x.shape[2] != coarse.shape[2]:  # A 1D encoder ends in one row at any input height.
                x = x.mean(dim=2, keepdim=True)
            x = x + coarse
        skips = []
        for down in self.downs:
            x = down(x)
            skips.append(x)
        for up, skip in zip(self.ups, reversed(skips[:-1]), strict=True):
            x = _crop(up(x), skip) + skip
        weights = torch.sigmoid(_crop(self.last(x), maps[-1]).float())
        return weights / (weights.sum(dim=(2, 3), keepdim=True) + 1e-8)


class CamDecoder(DecoupledDecoder):
    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, scales, classes)
        cam, two_d = settings.alignment, settings.encoder.form == "2d"
        self.cam = CAM(scales, self.max_steps, cam.depth, cam.width, two_d)

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        attention = self.cam(encoded.maps)
        contexts = pool(attention, encoded.maps[-1])
        if labels is not None and self.context_lstm is None:
            contexts = contexts[:, : labels.tokens.shape[1]]
        return self.remember(contexts) | {"attention": attention}


def pool(attention: Tensor, features: Tensor) -> Tensor:
    """Context vectors `(batch, steps, channels)`: DAN's equation 2, as one matrix product."""
    return attention.flatten(2).to(features.dtype) @ features.flatten(2).transpose(1, 2)


def _crop(x: Tensor, like: Tensor) -> Tensor:
    """Doubling overshoots a size that was odd before it was halved."""
    return x[:, :, : like.shape[2], : like.shape[3]]

"""Rectifiers, which straighten text before it is read. Both start as the identity.

A rectifier gives a sampling grid `(batch, height, width, 2)`: for each pixel of its output, the
x and y in the input that it comes from, between -1 and 1.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.models.layers import conv_relu
from dan_core.models.settings import RectifierSettings

CONTROL_POINTS = 20
_GAIN = 0.1
"""Scales the predicted movement, so that early steps cannot throw the text out of view."""


def sample(images: Tensor, grid: Tensor) -> Tensor:
    return F.grid_sample(images.float(), grid, padding_mode="border", align_corners=False)


def identity_grid(height: int, width: int) -> Tensor:
    return F.affine_grid(torch.eye(2, 3)[None], [1, 1, height, width], align_corners=False)[0]


class ThinPlateSpline(nn.Module):
    """ASTER's: a localiser places ten points along the top of the text and ten along the bottom."""

    spline: Tensor

    def __init__(self, settings: RectifierSettings, inputs: int) -> None:
        super().__init__()
        self.size = settings.height, settings.width
        layers: list[nn.Module] = []
        for factor in (1, 2, 4, 8, 8, 8):
            layers += [conv_relu(inputs, factor * settings.channels), nn.MaxPool2d(2)]
            inputs = factor * settings.channels
        self.localiser = nn.Sequential(
            *layers[:-1],
            nn.Flatten(),
            nn.Linear(2 * inputs, 2 * inputs),
            nn.LayerNorm(2 * inputs),
            nn.ReLU(),
        )
        x = torch.linspace(-1, 1, CONTROL_POINTS // 2)
        points = torch.cat([torch.stack([x, torch.full_like(x, y)], dim=1) for y in (-1, 1)])
        self.last = nn.Linear(2 * inputs, 2 * CONTROL_POINTS)
        nn.init.zeros_(self.last.weight)
        with torch.no_grad():
            self.last.bias.copy_(points.flatten() / _GAIN)
        spline = _spline(points, identity_grid(*self.size).view(-1, 2))
        self.register_buffer("spline", spline, persistent=False)

    def forward(self, images: Tensor) -> Tensor:
        summary = self.localiser(F.interpolate(images, (32, 64), mode="bilinear"))
        # Half precision would move whole pixels.
        with torch.autocast("cuda" if images.is_cuda else "cpu", enabled=False):
            points = _GAIN * self.last(summary.float()).view(-1, CONTROL_POINTS, 2)
            return (self.spline @ points).view(-1, *self.size, 2)


def _spline(anchors: Tensor, pixels: Tensor) -> Tensor:
    """`(pixels, anchors)`: a thin-plate spline is linear in where its anchors are sent."""

    def basis(points: Tensor) -> Tensor:
        squared = torch.cdist(points.double(), anchors.double()) ** 2
        return torch.cat([torch.xlogy(squared, squared), torch.ones(len(points), 1), points], dim=1)

    at_anchors = basis(anchors)
    system = torch.cat([at_anchors, F.pad(at_anchors[:, -3:].T, (0, 3))])
    return (basis(pixels) @ torch.linalg.inv(system)[:, : len(anchors)]).float()


class Offsets(nn.Module):
    """MORAN v2's: a coarse map of vertical offsets, enlarged and added to the identity grid."""

    identity: Tensor

    def __init__(self, settings: RectifierSettings, inputs: int) -> None:
        super().__init__()
        self.size, unit = (settings.height, settings.width), settings.channels
        self.body = nn.Sequential(
            nn.MaxPool2d(2),
            conv_relu(inputs, 2 * unit),
            nn.MaxPool2d(2),
            conv_relu(2 * unit, 4 * unit),
            conv_relu(4 * unit, 2 * unit),
            conv_relu(2 * unit, unit // 2),
        )
        self.last = nn.Conv2d(unit // 2, 1, 3, padding=1)
        for parameter in self.last.parameters():
            nn.init.zeros_(parameter)
        self.register_buffer("identity", identity_grid(*self.size), persistent=False)

    def forward(self, images: Tensor) -> Tensor:
        grid = self.identity.expand(images.shape[0], -1, -1, -1)
        if self.training:  # Half the batches skip it. A zero keeps DDP's gradients complete.
            return grid + self._offsets(sample(images, grid)) * (torch.rand(()) < 0.5)
        for _ in range(2):
            grid = grid + self._offsets(sample(images, grid))
        return grid

    def _offsets(self, images: Tensor) -> Tensor:
        coarse = torch.tanh(_GAIN * self.last(self.body(images)).float())
        vertical = F.interpolate(coarse, self.size, mode="bilinear")[:, 0]
        return torch.stack([torch.zeros_like(vertical), vertical], dim=3)


RECTIFIERS = {"tps": ThinPlateSpline, "offsets": Offsets}

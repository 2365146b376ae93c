"""`dan_core.images.inputs` in tensor operations, so that a graph can prepare its own input.

ONNX's own Resize cannot average over areas as OpenCV does, so each pixel is gathered and weighted.
"""

from typing import Any

import torch
from torch import Tensor

from dan_core.images import inputs
from dan_core.images.settings import InputSettings

_GREY = (9798, 19235, 3735)
"""OpenCV's weights of red, green and blue, in units of 2 ** -15."""


def prepare(image: Tensor, settings: InputSettings) -> Tensor:
    """uint8 RGB `(height, width, 3)` to the network's `(1, channels, height, width)`."""
    pixels = image.float()
    if settings.channels == 1:
        pixels = ((pixels * torch.tensor(_GREY)).sum(dim=2, keepdim=True) / 2**15 + 0.5).floor()
    old = _number(image.shape[0]), _number(image.shape[1])
    new = _number(settings.height), _fitted_width(*old, settings)
    shrunk = torch.minimum(old[0], new[0]), torch.minimum(old[1], new[1])
    for taps, before, after in (_area, old, shrunk), (_linear, shrunk, new):
        for axis in 0, 1:
            places, weights = taps(before[axis], after[axis])
            places = torch.minimum(places.clamp(min=0), before[axis] - 1).long()
            weighted = pixels[places] * weights.float()[:, :, None, None]
            pixels = weighted.sum(dim=1).transpose(0, 1)
        pixels = pixels.round()
    mean: Any = 127.5
    std: Any = 127.5
    if settings.standardise:
        mean = pixels.mean()
        std = (pixels - mean).square().mean().sqrt() + inputs.STD_OFFSET
    if settings.fit in ("pad", "free"):
        pixels = _padded(pixels, new[1], settings)
    return ((pixels - mean) / std).permute(2, 0, 1)[None]


def _number(size: int) -> Tensor:
    """A size that stays free in a trace. It is float64, so that it rounds as in Python."""
    return (torch.tensor(0) + size).double()


def _fitted_width(height: Tensor, width: Tensor, settings: InputSettings) -> Tensor:
    if settings.fit == "stretch":
        return _number(settings.width)
    widen = torch.tensor(settings.widen, dtype=torch.float64)
    scaled = (width * widen * settings.height / height).round().clamp(min=1)
    if settings.fit == "pad":
        return scaled.clamp(max=settings.width)
    if settings.fit == "elastic":
        steps = (scaled + inputs.ELASTIC_ROOM * settings.height) / inputs.ELASTIC_STEP
        return (steps - 0.5).float().ceil().double() * inputs.ELASTIC_STEP
    if settings.fit == "natural":
        scaled = scaled.clamp(min=inputs.MIN_NATURAL_ASPECT * settings.height)
        return (scaled / inputs.NATURAL_STEP).round() * inputs.NATURAL_STEP
    return scaled


def _range(count: Any) -> Tensor:
    return torch.arange(count.long()).double()


def _area(old: Tensor, new: Tensor) -> tuple[Tensor, Tensor]:
    """The old pixels that each new one covers `(new, taps)`, and their shares of it."""
    scale = old / new
    start = _range(new)[:, None] * scale
    places = start.long().double() + _range(scale + 2)
    covered = torch.minimum(places + 1, start + scale) - torch.maximum(places, start)
    return places, covered.clamp(min=0) / scale


def _linear(old: Tensor, new: Tensor) -> tuple[Tensor, Tensor]:
    """The two old pixels beside each new one `(new, 2)`, and their weights."""
    centres = ((_range(new)[:, None] + 0.5) * old / new - 0.5).clamp(min=0)
    places = centres.long().double() + torch.arange(2).double()
    return places, 1 - (places - centres).abs()


def _padded(pixels: Tensor, used: Tensor, settings: InputSettings) -> Tensor:
    """With each channel's median to the right."""
    width = _number(settings.width)
    if settings.fit == "free":
        width = ((used + inputs.WIDTH_STEP - 1) / inputs.WIDTH_STEP).long() * inputs.WIDTH_STEP
    ordered, count = pixels.flatten(0, 1).sort(dim=0).values, used * settings.height
    median = ordered[(torch.stack([count - 1, count]) / 2).long()].mean(dim=0)
    columns = _range(width)
    inside = (columns < used)[None, :, None]
    return torch.where(inside, pixels[:, torch.minimum(columns, used - 1).long()], median)

"""Giving all images the same polarity, so that a small network need not learn each shape twice."""

import torch
from torch import Tensor

_EDGE_WEIGHT = 4


def light_ink(images: Tensor) -> Tensor:
    """Standardised images, negated where the ink looks darker than the background.

    There are two clues. An edge's grey is half-way between ink and background, while the mean,
    which is zero, is nearer the background. And a crop's left and right ends are mostly background.
    """
    grey = images[:, images.shape[1] // 2]  # Green stands for the brightness of a colour image.
    edges = (grey[:, :, 2:] - grey[:, :, :-2]).abs()
    on_edges = (grey[:, :, 1:-1] * edges).sum(dim=(1, 2)) / (edges.sum(dim=(1, 2)) + 1e-6)
    margin = int(grey.shape[1]) // 5
    at_ends = (grey[:, margin:-margin, 0] + grey[:, margin:-margin, -1]).mean(dim=1) / 2
    signs = torch.where(_EDGE_WEIGHT * on_edges < at_ends, -1.0, 1.0)
    return images * signs[:, None, None, None]

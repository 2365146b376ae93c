"""Training samples as tensors."""

from dataclasses import dataclass

import torch
from torch import Tensor

from dan_core.models.layers import reverse


@dataclass
class Labels:
    tokens: Tensor
    """`(batch, steps)`: each label, then end tokens. At least one follows the longest."""
    lengths: Tensor
    """`(batch,)`: characters, without the end token."""


@dataclass
class Batch:
    images: Tensor
    """`(batch, channels, height, width)`"""
    labels: Labels
    gate_targets: Tensor
    """`(batch, steps)`"""

    def to(self, device: torch.device) -> "Batch":
        labels = Labels(self.labels.tokens.to(device), self.labels.lengths.to(device))
        return Batch(self.images.to(device), labels, self.gate_targets.to(device))

    def backwards(self) -> "Batch":
        """The same images with their labels read from the right."""
        lengths = self.labels.lengths
        # A gate target lies between two characters, and the zeros at both ends swap places.
        targets = reverse(self.gate_targets, lengths + 1)
        return Batch(self.images, Labels(reverse(self.labels.tokens, lengths), lengths), targets)

"""Training samples as tensors."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import torch
from torch import Tensor

from dan_core.models.layers import reverse


@dataclass
class Labels:
    tokens: Tensor
    """`(batch, steps)`: each label, then end tokens. At least one follows the longest."""
    lengths: Tensor
    """`(batch,)`: characters, without the end token."""
    host_lengths: list[int] = field(default_factory=list)
    """The same, for the code that would otherwise wait for a GPU to send them back."""

    def __post_init__(self) -> None:
        self.host_lengths = self.host_lengths or self.lengths.tolist()


@dataclass
class Batch:
    images: Tensor
    """`(batch, channels, height, width)`"""
    labels: Labels
    gate_targets: Tensor
    """`(batch, steps)`"""

    def to(self, device: torch.device) -> "Batch":
        to_gpu = device.type == "cuda"
        return self._with_each(lambda tensor: tensor.to(device, non_blocking=to_gpu))

    def pin_memory(self) -> "Batch":
        """A GPU copies from pinned memory while the host goes on. `DataLoader` calls this."""
        return self._with_each(Tensor.pin_memory)

    def part(self, rows: slice) -> "Batch":
        labels = self.labels
        chosen = Labels(labels.tokens[rows], labels.lengths[rows], labels.host_lengths[rows])
        return Batch(self.images[rows], chosen, self.gate_targets[rows])

    def backwards(self) -> "Batch":
        """The same images with their labels read from the right."""
        lengths = self.labels.lengths
        labels = replace(self.labels, tokens=reverse(self.labels.tokens, lengths))
        # A gate target lies between two characters, and the zeros at both ends swap places.
        return Batch(self.images, labels, reverse(self.gate_targets, lengths + 1))

    def _with_each(self, change: Callable[[Tensor], Tensor]) -> "Batch":
        labels = self.labels
        changed = Labels(change(labels.tokens), change(labels.lengths), labels.host_lengths)
        return Batch(change(self.images), changed, change(self.gate_targets))

"""What every decoder offers, so that one loss and one search serve them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import torch
from torch import Tensor, nn

from dan_core.models.batch import Labels
from dan_core.models.settings import ModelSettings

Tensors = dict[str, Tensor]
"""Named tensors whose first axis is the batch."""


@dataclass
class Encoded:
    maps: list[Tensor]
    """The encoder's output, fine to coarse."""
    ctc: Tensor | None
    """The CTC head's log probabilities `(batch, columns, classes)`, where there is one."""
    grid: Tensor | None = None
    """The rectifier's sampling grid, where there is one."""


@dataclass
class Decoded:
    log_probs: Tensor
    """`(batch, steps, classes)`"""
    state: Tensors
    gate: Tensor | None = None
    """`(batch, steps)`"""
    attention: Tensor | None = None
    """`(batch, steps, height, width)`. Counting has marks in its memory instead."""
    auxiliary: list[Tensor] = field(default_factory=list)
    """Log probabilities from earlier blocks, which are trained too."""


class Decoder(nn.Module, ABC):
    has_kept = False
    """Whether the CTC head has more classes than the decoder: a pretrained base's characters."""

    def __init__(self, settings: ModelSettings, classes: int, embedding: int) -> None:
        super().__init__()
        self.classes = classes
        self.max_steps = settings.max_length + 1
        self.previous = settings.decoder.previous
        self.embedding = nn.Embedding(classes, embedding)

    @abstractmethod
    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        """The memory: all that depends on the image alone. `labels` are given in training."""

    @abstractmethod
    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        """Decode the steps from `start` on, given the token before each: `(batch, steps)`.

        Teacher forcing is one call with every step. A search makes one call a step, and hands
        back the state, which is empty at first.
        """

    def first_state(self, memory: Tensors) -> Tensors:
        """What an empty state stands for. An exported loop has to start from real tensors."""
        return {}

    def step_limit(self, memory: Tensors) -> int:
        """The most steps that can be decoded, the end token's included."""
        return self.max_steps

    def overrule(self, memory: Tensors, tokens: Tensor, log_probs: Tensor) -> tuple[Tensor, Tensor]:
        """A search's result `(batch, steps)`, with any characters that the decoder cannot name."""
        return tokens, log_probs

    def attention_maps(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        """`(batch, steps, height, width)`, given what a search collected. Each map sums to one."""
        assert attention is not None
        return attention

    def centres(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        """Where each step looks `(batch, steps)`, as a share of the input's width."""
        # Squaring keeps a map's faint tails from pulling its centre towards the middle.
        weights = self.attention_maps(memory, attention).sum(dim=2) ** 2
        return (weights * column_centres(weights)).sum(dim=2) / (weights.sum(dim=2) + 1e-12)

    def embed(self, previous: Tensor, start: int) -> Tensor:
        """The previous tokens' embeddings, or those of the gate paper's two controls."""
        if self.previous == "random" and self.training:
            previous = torch.randint_like(previous, self.classes)
        elif self.previous == "random":  # Arbitrary, but the same in every batch.
            steps = torch.arange(start, start + previous.shape[1], device=previous.device)
            previous = (steps * 7919 % self.classes).expand_as(previous)
        embedded: Tensor = self.embedding(previous)
        return embedded * 0 if self.previous == "none" else embedded


def as_maps(weights: Tensor, features: Tensor) -> Tensor:
    """`(batch, steps, positions)` over channels-last features. `unflatten` exports a fixed size."""
    return weights.reshape(*weights.shape[:2], *features.shape[1:3])


def column_centres(like: Tensor) -> Tensor:
    return (torch.arange(like.shape[-1], device=like.device) + 0.5) / like.shape[-1]

"""What every decoder offers, so that one loss and one search serve them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from torch import Tensor, nn

Tensors = dict[str, Tensor]
"""Named tensors whose first axis is the batch."""


@dataclass
class Labels:
    tokens: Tensor
    """`(batch, steps)`: each label, then end tokens. At least one follows the longest."""
    lengths: Tensor
    """`(batch,)`: characters, without the end token."""


@dataclass
class Encoded:
    maps: list[Tensor]
    """The encoder's output, fine to coarse."""
    ctc: Tensor | None
    """The CTC head's log probabilities `(batch, columns, classes)`, where there is one."""


@dataclass
class Decoded:
    log_probs: Tensor
    """`(batch, steps, classes)`"""
    state: Tensors
    gate: Tensor | None = None
    """`(batch, steps)`"""


class Decoder(nn.Module, ABC):
    @abstractmethod
    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        """The memory: all that depends on the image alone. `labels` are given in training."""

    @abstractmethod
    def step_limit(self, memory: Tensors) -> int:
        """The most steps that can be decoded, the end token's included."""

    @abstractmethod
    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        """Decode the steps from `start` on, given the token before each: `(batch, steps)`.

        Teacher forcing is one call with every step. A search makes one call a step, and hands
        back the state, which is empty at first.
        """

    @abstractmethod
    def centres(self, memory: Tensors) -> Tensor:
        """Where each step looks `(batch, steps)`, as a share of the input's width."""

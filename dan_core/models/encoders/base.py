"""What every encoder's file provides: a function from settings to levels."""

from dataclasses import dataclass

from torch import nn

from dan_core.models.layers import Pair


@dataclass(frozen=True)
class Scale:
    """A level of the encoder: its output channels, and its stride over the level before."""

    channels: int
    stride: Pair


Levels = list[tuple[nn.Module, Scale]]

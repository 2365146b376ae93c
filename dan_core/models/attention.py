"""Multi-head attention and positional encoding (convolutional attention, equations 1 to 4)."""

import torch
from torch import Tensor, nn


def positional_encoding(positions: Tensor, size: int) -> Tensor:
    """`(positions, size)`: sines in the even dimensions, and their cosines in the odd ones."""
    rates = 10000.0 ** (-torch.arange(0, size, 2, device=positions.device) / size)
    angles = positions[:, None] * rates
    return torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)


class Attention(nn.Module):
    """Keys and values are projected apart from the query, so that a decoder can keep them."""

    def __init__(self, size: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query, self.pairs = nn.Linear(size, size), nn.Linear(size, 2 * size)
        self.output = nn.Linear(size, size)

    def forward(
        self, x: Tensor, pairs: Tensor, hidden: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The result, and the weights `(batch, queries, keys)` averaged over the heads.

        `pairs` comes from `self.pairs`. `hidden` marks the keys that a query must not see.
        """
        queries, keys, values = (
            part.reshape(*part.shape[:2], self.heads, -1).transpose(1, 2)
            for part in (self.query(x), *pairs.chunk(2, dim=2))
        )
        scores = (queries @ keys.transpose(2, 3)).float() * queries.shape[3] ** -0.5
        weights = (scores if hidden is None else scores.masked_fill(hidden, -torch.inf)).softmax(3)
        mixed = (weights.to(values.dtype) @ values).transpose(1, 2).flatten(2)
        return self.output(mixed), weights.mean(dim=1)

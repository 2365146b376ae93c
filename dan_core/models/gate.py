"""The adaptive embedding gate: how far to trust the previous character (equations 10 to 13)."""

import torch
from torch import Tensor, nn


class Gate(nn.Module):
    def __init__(self, kind: str, channels: int, hidden: int) -> None:
        super().__init__()
        self.kind = kind
        self.current = nn.Linear(channels, hidden, bias=kind != "dot")
        self.previous = nn.Linear(channels, hidden, bias=kind == "concat")
        if kind != "dot":
            self.score = nn.Linear(hidden * (2 if kind == "concat" else 1), 1, bias=False)

    def forward(self, context: Tensor, previous_context: Tensor) -> Tensor:
        """A score in (0, 1) for each pair of neighbouring contexts `(..., channels)`."""
        current, previous = self.current(context), self.previous(previous_context)
        if self.kind == "dot":
            logit = (current * previous).sum(dim=-1)
        else:
            pair = current + previous if self.kind == "add" else torch.cat([current, previous], -1)
            logit = self.score(torch.tanh(pair)).squeeze(-1)
        return torch.sigmoid(logit.float())

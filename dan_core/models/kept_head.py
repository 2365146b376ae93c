"""A pretrained CTC head's scores for the characters that no training label has."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from dan_core.text.alphabet import has_case
from dan_core.text.protocols import Case


def either_case(logits: Tensor, twins: Tensor) -> Tensor:
    """The two probabilities are added."""
    return logits + F.softplus(twins - logits)


class KeptHead(nn.Module):
    """It is frozen, since training could only teach it that these characters never occur.

    Letters with a case come first, so that only they need twins.
    """

    def __init__(self, channels: int, characters: str, case: Case) -> None:
        super().__init__()
        cased = 0 if case == "any" else sum(map(has_case, characters))
        self.ctc_head = nn.Linear(channels, len(characters))
        self.twin_ctc_head = nn.Linear(channels, cased) if cased else None
        self.requires_grad_(False)

    def forward(self, columns: Tensor, trained: Tensor) -> Tensor:
        """The `trained` head's logits `(batch, columns, classes)`, followed by its own."""
        if self.twin_ctc_head is None:
            return torch.cat([trained, self.ctc_head(columns).float()], dim=2)
        # The weights are divided, and not the logits, which would be copied once more.
        weight, bias, count = (
            self.ctc_head.weight,
            self.ctc_head.bias,
            self.twin_ctc_head.out_features,
        )
        cased = F.linear(columns, weight[:count], bias[:count]).float()
        rest = F.linear(columns, weight[count:], bias[count:]).float()
        cased = either_case(cased, self.twin_ctc_head(columns).float())
        return torch.cat([trained, cased, rest], dim=2)

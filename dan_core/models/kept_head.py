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
        rows = columns.flatten(0, 1)  # ONNX Runtime is quicker with one matrix than with a batch.
        weight, bias, cased = self.ctc_head.weight, self.ctc_head.bias, 0
        parts = [trained.flatten(0, 1)]
        if self.twin_ctc_head is not None:
            cased = self.twin_ctc_head.out_features
            letters = F.linear(rows, weight[:cased], bias[:cased])
            parts.append(either_case(letters.float(), self.twin_ctc_head(rows).float()))
        parts.append(F.linear(rows, weight[cased:], bias[cased:]).float())
        return torch.cat(parts, dim=1).view(*columns.shape[:2], -1)

    def joined(self, columns: Tensor, trained: nn.Linear) -> Tensor:
        """The same without twins, for an export, which joins the weights once and for all."""
        weight = torch.cat([trained.weight, self.ctc_head.weight])
        bias = torch.cat([trained.bias, self.ctc_head.bias])
        return F.linear(columns.flatten(0, 1), weight, bias).view(*columns.shape[:2], -1)

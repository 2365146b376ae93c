import math

import pytest
import torch

from dan_core.models.gate import Gate


@pytest.mark.parametrize(
    ("kind", "logit"),
    [
        ("add", 2 * math.tanh(0.5 * 1 + 0.5 * 2 + 0.5 + (-1 * 3 + -1 * -2.5))),
        ("dot", (0.5 * 1 + 0.5 * 2) * (-1 * 3 + -1 * -2.5)),
        ("concat", 2 * math.tanh(1.5 + 0.5) + 2 * math.tanh(-0.5 - 1)),
    ],
)
def test_gates_are_equations_11_to_13(kind, logit):
    gate = Gate(kind, 2, 1)
    for name, parameter in gate.named_parameters():
        parameter.data.fill_({"current": 0.5, "previous": -1, "score": 2}[name.split(".")[0]])
    score = gate(torch.tensor([1.0, 2]), torch.tensor([3, -2.5]))
    assert score.item() == pytest.approx(1 / (1 + math.exp(-logit)))

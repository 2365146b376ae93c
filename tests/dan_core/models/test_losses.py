import math

import pytest
import torch

from dan_core.models import losses
from dan_core.models.batch import Batch, Labels
from tests.support.models import small


def test_the_losses_are_dans_equation_5_and_the_gates_14():
    network = small("cam")
    for layer in (network.decoder.gate.score, network.decoder.classifier):
        for parameter in layer.parameters():
            parameter.data.zero_()  # Every gate is a half, and each of four classes a quarter.
    labels = Labels(torch.tensor([[1, 2, 3, 0], [2, 0, 0, 0]]), torch.tensor([3, 1]))
    targets = torch.tensor([[0, 1, 0.5, 0], [0, 0, 0, 0]])
    batch = Batch(torch.randn(2, 1, 32, 64), labels, targets)
    found = losses.decoder_losses(network.decoder, network.encode(batch.images), batch)
    assert found["gate"].tolist() == [0.25 + 0.25 + 0 + 0.25, 0.25 + 0.25]
    assert found["text"].tolist() == pytest.approx([4 * math.log(4), 2 * math.log(4)])


def test_the_ctc_loss_of_many_classes_has_pytorchs_value_and_gradient():
    logits = torch.randn(3, 5, 1200, generator=torch.Generator().manual_seed(0), requires_grad=True)
    tokens = torch.tensor([[7, 7, 250, 0, 0], [299, 0, 0, 0, 0], [5, 5, 5, 5, 0]])
    lengths = [3, 1, 4]  # The last has too few columns.
    found = losses.ctc(logits.log_softmax(2), Labels(tokens, torch.tensor(lengths)))
    expected = torch.nn.functional.ctc_loss(
        logits.log_softmax(2).transpose(0, 1), tokens, [5] * 3, lengths, 0, "none", True
    )
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(*(torch.autograd.grad(x.sum(), logits) for x in (found, expected)))

"""Small cases that are worked out by hand."""

import math

import pytest
import torch

from dan_core.models import losses
from dan_core.models.batch import Batch, Labels
from dan_core.models.decoders.marks import forced_marks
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


def test_a_large_alphabet_changes_no_forced_mark():
    torch.manual_seed(0)
    tokens, lengths = torch.tensor([[5, 5, 9, 5, 0], [7, 0, 0, 0, 0], [0] * 5]), [4, 1, 0]
    log_probs = torch.randn(3, 12, 300).log_softmax(dim=2)
    marks = forced_marks(log_probs, tokens, lengths)
    assert torch.equal(marks, forced_marks(log_probs[:, :, :10], tokens, lengths))
    assert marks.amax(dim=1).tolist() == [3, 0, -1]

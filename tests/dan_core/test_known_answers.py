"""Small cases that are worked out by hand."""

import math

import numpy as np
import pytest
import torch

from dan_core.models import losses
from dan_core.models.batch import Batch, Labels
from dan_core.models.decoders.marks import forced_marks
from dan_core.reading import torch_backend
from dan_core.reading.search import Hypotheses
from dan_core.scoring import statistics
from stages.train.muon import Muon
from tests.dan_core.test_models import small


def test_the_losses_are_dans_equation_5_and_the_gates_14():
    network = small("cam")
    for layer in (network.decoder.gate.score, network.decoder.classifier):
        for parameter in layer.parameters():
            parameter.data.zero_()  # Every gate is a half, and each of four classes a quarter.
    labels = Labels(torch.tensor([[1, 2, 3, 0], [2, 0, 0, 0]]), torch.tensor([3, 1]))
    targets = torch.tensor([[0, 1, 0.5, 0], [0, 0, 0, 0]])
    batch = Batch(torch.randn(2, 1, 32, 64), labels, targets)
    found = losses.of_decoder(network.decoder, network.encode(batch.images), batch)
    assert found["gate"].tolist() == [0.25 + 0.25 + 0 + 0.25, 0.25 + 0.25]
    assert found["text"].tolist() == pytest.approx([4 * math.log(4), 2 * math.log(4)])


@pytest.mark.parametrize("shape", [(3, 8), (8, 3)])
def test_muon_keeps_a_gradients_directions_and_levels_their_sizes(shape):
    torch.manual_seed(0)
    left, _, right = torch.linalg.svd(torch.randn(shape), full_matrices=False)
    sizes, weight = torch.tensor([1, 0.3, 0.1]), torch.zeros(shape, requires_grad=True)
    weight.grad = left * sizes @ right
    Muon([weight], lr=1, decay=0).step()
    expected = sizes / sizes.pow(4).sum() ** 0.25
    for _ in range(3):
        expected = 3.4445 * expected - 4.775 * expected**3 + 2.0315 * expected**5
    assert expected.min() > 0.65 and expected.max() < 1.25
    assert torch.allclose(weight, -0.2 * 8**0.5 * left * expected @ right, atol=1e-4)


@pytest.mark.parametrize(
    ("peaks", "backwards", "count"),
    [([1, 2, 2, 5], False, 0), ([1, 4, 2, 5], False, 1), ([5, 4, 2, 1], False, 3),
     ([5, 4, 2, 1], True, 0), ([5, 2, 4, 1], True, 1)],
)  # fmt: skip
def test_a_misalignment_is_a_peak_to_the_left_of_the_one_before(peaks, backwards, count):
    attention = torch.eye(8)[[*peaks, 0]].view(1, 5, 1, 8)  # The end token's peak does not count.
    best = Hypotheses(
        tokens=torch.tensor([[1, 2, 3, 1, 0]]),
        log_probs=torch.zeros(1, 5),
        cut_off=torch.tensor([False]),
        gate=None,
        attention=attention,
    )
    found = torch_backend.summarise(small("cam").decoder, {}, best, None, backwards)
    assert found["misalignments"].tolist() == [count]


def test_the_direction_with_the_higher_geometric_mean_wins():
    def direction(token, totals, lengths):
        return {
            "tokens": torch.full((3, 4), token),
            "total": torch.tensor(totals),
            "lengths": torch.tensor(lengths),
        }

    # In the second image, the longer reading has the lower total and the higher mean.
    ahead, behind = direction(1, [-1, -1, -2], [3, 1, 3]), direction(2, [-2, -1.6, -1], [3, 3, 3])
    assert torch_backend.choose([ahead, behind], 4)["tokens"][:, 0].tolist() == [1, 2, 2]


def test_a_large_alphabet_changes_no_forced_mark():
    torch.manual_seed(0)
    tokens, lengths = torch.tensor([[5, 5, 9, 5, 0], [7, 0, 0, 0, 0], [0] * 5]), [4, 1, 0]
    log_probs = torch.randn(3, 12, 300).log_softmax(dim=2)
    marks = forced_marks(log_probs, tokens, lengths)
    assert torch.equal(marks, forced_marks(log_probs[:, :, :10], tokens, lengths))
    assert marks.amax(dim=1).tolist() == [3, 0, -1]


def test_a_difference_is_uncertain_by_its_seeds_and_by_its_samples():
    ones, groups = np.ones(100), [None] * 100
    by_seed = statistics.difference([0.1 * ones, 0.2 * ones, 0.3 * ones], ones, groups)
    reach = 4.3027 * 0.1 / 3**0.5
    assert by_seed == pytest.approx((0.2, 0.2 - reach, 0.2 + reach), abs=1e-4)
    by_sample = statistics.difference([[1, 0] * 50] * 3, ones, groups)
    reach = 1.9842 * (0.25 / 99) ** 0.5
    assert by_sample == pytest.approx((0.5, 0.5 - reach, 0.5 + reach), abs=1e-4)

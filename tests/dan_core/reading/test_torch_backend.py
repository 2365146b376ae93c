import pytest
import torch

from dan_core.reading import torch_backend
from dan_core.reading.beam_search import Hypotheses
from tests.support.models import small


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
    assert torch_backend.choose_direction([ahead, behind], 4)["tokens"][:, 0].tolist() == [1, 2, 2]

import pytest
import torch

from dan_core.models.decoders.cam import pool
from tests.support.models import memory_of, small


def test_pooling_is_equation_2():
    attention = torch.tensor([[[[0.5, 0.5], [0, 0]], [[0, 0], [0.25, 0.75]]]])
    features = torch.tensor([[[[1.0, 3], [4, 8]], [[10, 20], [0, -4]]]])
    assert pool(attention, features).tolist() == [[[2, 15], [7, -3]]]


@pytest.mark.parametrize("size", [(32, 128), (31, 101), (9, 8), (50, 333)])
def test_the_cam_takes_any_size_and_its_maps_sum_to_one(size):
    attention = memory_of(small("cam-2d"), size=size)["attention"]
    assert attention.shape == (3, 4, -(-size[0] // 8), -(-size[1] // 4))
    assert torch.allclose(attention.sum(dim=(2, 3)), torch.ones(3, 4), atol=1e-5)


@pytest.mark.parametrize(
    ("family", "decoupled"), [("cam", True), ("bahdanau", False), ("luong", False)]
)
def test_only_dan_attends_without_regard_to_history(family, decoupled):
    network = small(family)
    memory = memory_of(network, 1)
    one, two = (network.decoder(memory, torch.tensor([h]), {}, 0) for h in ([0, 1, 2], [0, 3, 3]))
    assert torch.equal(one.attention, two.attention) == decoupled
    assert not torch.equal(one.log_probs, two.log_probs)

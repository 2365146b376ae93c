import pytest
import torch

from dan_core.images import decoding, inputs
from dan_core.models.polarity import light_ink
from tests.support.models import PICTURES


@pytest.mark.parametrize("channels", [1, 3])
def test_one_polarity_makes_all_ink_light(channels):
    for picture in PICTURES:
        dark = torch.from_numpy(inputs.stack([decoding.load(picture, channels)], picture.shape[1]))
        assert torch.equal(light_ink(torch.cat([dark, -dark])), torch.cat([-dark, -dark]))
    assert not light_ink(torch.zeros(1, channels, 32, 64)).any()

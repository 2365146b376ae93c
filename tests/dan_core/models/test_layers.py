import pytest
import torch

from dan_core.models.layers import conv_norm


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize(("kernel", "stride"), [((1, 3), (1, 2)), ((3, 3), (2, 2))])
def test_a_narrow_input_has_the_right_gradient_in_bfloat16(kernel, stride, width):
    conv, images = conv_norm(64, 64, kernel, stride)[0], torch.randn(4, 64, 3, width)
    exact = torch.conv2d(images, conv.weight, None, stride, conv.padding)
    (expected,) = torch.autograd.grad(exact.square().sum(), conv.weight)
    for _ in range(20):  # The fault shows only where memory was used before.
        with torch.autocast("cpu", torch.bfloat16):
            rounded = conv(images)
        (found,) = torch.autograd.grad(rounded.square().sum(), conv.weight)
        assert (found - expected).norm() < 0.02 * expected.norm()

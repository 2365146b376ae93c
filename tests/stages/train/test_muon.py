import pytest
import torch

from stages.train.muon import Muon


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


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_muon_treats_each_matrix_of_a_stack_as_if_it_were_alone(layout):
    torch.manual_seed(0)
    shapes = [(17, 8, 3, 3), (24, 30, 1, 1), (90, 20), (40, 64)]
    gradients = [torch.randn(shape) * 10.0**-n for n, shape in enumerate(shapes)]

    def moved(gradients):
        weights = [torch.zeros_like(g) for g in gradients]
        weights = [w.contiguous(memory_format=layout) if w.dim() == 4 else w for w in weights]
        for weight, gradient in zip(weights, gradients, strict=True):
            weight.grad = gradient
        Muon(weights, lr=1.0, decay=0.0).step()
        return weights

    for together, gradient in zip(moved(gradients), gradients, strict=True):
        torch.testing.assert_close(together, moved([gradient])[0], rtol=0, atol=1e-4)
        left, _, right = torch.linalg.svd(gradient.flatten(1), full_matrices=False)
        assert torch.cosine_similarity(-together.flatten(), (left @ right).flatten(), 0) > 0.95

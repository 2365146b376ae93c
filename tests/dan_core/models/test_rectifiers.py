import pytest
import torch

from dan_core.models import rectifiers
from dan_core.models.settings import RectifierSettings


@pytest.mark.parametrize("kind", rectifiers.RECTIFIERS)
@pytest.mark.parametrize("training", [True, False])
def test_rectifiers_start_as_the_identity(kind, training):
    images = torch.rand(2, 1, 32, 100)
    rectifier = rectifiers.RECTIFIERS[kind](RectifierSettings(channels=2), 1).train(training)
    assert torch.allclose(rectifiers.sample(images, rectifier(images)), images, atol=1e-3)


def test_the_spline_follows_its_control_points():
    rectifier = rectifiers.ThinPlateSpline(RectifierSettings(channels=2), 1).eval()
    with torch.no_grad():
        rectifier.last.bias.mul_(0.5)
    assert torch.allclose(
        rectifier(torch.rand(1, 1, 64, 256))[0], rectifiers.identity_grid(32, 100) / 2, atol=1e-4
    )

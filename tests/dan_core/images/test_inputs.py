import numpy as np
import pytest

from dan_core.images import inputs
from dan_core.images.settings import InputSettings


@pytest.mark.parametrize(("width", "expected"), [(1, 48), (64, 64), (256, 112), (6000, 1840)])
def test_an_elastic_width_stretches_short_images_and_keeps_up_with_long_ones(width, expected):
    size = InputSettings(fit="elastic", widen=0.6)  # 40 + 0.3 * width, to the nearest 16
    assert inputs.padded_width(inputs.fitted_width(64, width, size), size) == expected


@pytest.mark.parametrize("fit", ["stretch", "pad", "free"])
@pytest.mark.parametrize("shape", [(40, 1), (1, 40), (1, 1)])
def test_slivers_fit_the_input(fit, shape):
    settings = InputSettings(fit=fit)
    fitted = inputs.fit(np.zeros(shape, np.uint8), settings)
    batch = inputs.stack([fitted], inputs.padded_width(fitted.shape[1], settings))
    assert batch.shape[2] == 32 and np.isfinite(batch).all()


@pytest.mark.parametrize(("width", "fitted"), [(5, 96), (48, 96), (51, 104), (240, 480)])
def test_a_crop_keeps_its_shape_unless_it_is_narrow(width, fitted):
    assert inputs.fitted_width(24, width, InputSettings(height=48, fit="natural")) == fitted

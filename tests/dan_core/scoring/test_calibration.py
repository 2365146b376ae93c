import numpy as np
import pytest

from dan_core.scoring import calibration


def test_calibration_repairs_an_overconfident_model():
    random = np.random.default_rng(3)
    logits = random.normal(1, 2.5, 8000)
    right, claimed = (
        random.random(8000) < 1 / (1 + np.exp(-logits)),
        1 / (1 + np.exp(-1.5 * logits - 1)),
    )
    fitted = calibration.fit(claimed[:3000], right[:3000], "exact")
    confidences, right = fitted.apply(claimed[3000:]), right[3000:]
    assert calibration.expected_error(claimed[3000:], right) > 0.08
    assert calibration.expected_error(confidences, right) < 0.03
    threshold, share = fitted.threshold(0.95)
    assert right[confidences >= threshold].mean() == pytest.approx(0.95, abs=0.015)
    assert (confidences >= threshold).mean() == pytest.approx(share, abs=0.03)


def test_a_few_lucky_readings_set_no_threshold():
    right = [True] * 5 + [False, True] * 50
    fitted = calibration.fit(np.linspace(0.99, 0.01, len(right)), right, "exact")
    assert fitted.threshold(0.95) is None and fitted.threshold(0.5)[1] == 1

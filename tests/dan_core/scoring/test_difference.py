import numpy as np
import pytest

from dan_core.scoring import statistics


def test_a_difference_is_uncertain_by_its_seeds_and_by_its_samples():
    ones, groups = np.ones(100), [None] * 100
    by_seed = statistics.difference([0.1 * ones, 0.2 * ones, 0.3 * ones], ones, groups)
    reach = 4.3027 * 0.1 / 3**0.5
    assert by_seed == pytest.approx((0.2, 0.2 - reach, 0.2 + reach), abs=1e-4)
    by_sample = statistics.difference([[1, 0] * 50] * 3, ones, groups)
    reach = 1.9842 * (0.25 / 99) ** 0.5
    assert by_sample == pytest.approx((0.5, 0.5 - reach, 0.5 + reach), abs=1e-4)

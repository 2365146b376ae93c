import numpy as np
import pytest

from dan_core.scoring import statistics

RUNS = 2000


def words(random, accuracy=0.8, n=300):
    right = random.random(n) < accuracy
    lengths = random.integers(3, 10, n)
    return right, np.where(right, 0, random.integers(1, 4, n)), lengths, [None] * n


def pages(random, count=25, lines=20):
    """Some pages are much harder than others."""
    accuracy = np.repeat(random.beta(6, 4, count), lines)
    right = random.random(count * lines) < accuracy
    edits = np.where(right, 0, random.integers(1, 8, count * lines))
    return (
        right,
        edits,
        random.integers(30, 51, count * lines),
        list(np.repeat(np.arange(count), lines)),
    )


@pytest.mark.parametrize(
    ("draw", "accuracy", "cer"), [(words, 0.8, 0.2 * 2 / 6), (pages, 0.6, 0.4 * 4 / 40)]
)
def test_intervals_cover_the_truth_95_times_in_100(draw, accuracy, cer):
    random, covered = np.random.default_rng(0), np.zeros(2)
    for _ in range(RUNS):
        right, edits, lengths, groups = draw(random)
        found = (
            statistics.share_interval(right, groups),
            statistics.rate_interval(edits, lengths, groups),
        )
        covered += [
            low <= truth <= high for (low, high), truth in zip(found, (accuracy, cer), strict=True)
        ]
    assert (covered / RUNS >= 0.93).all() and (covered / RUNS <= 0.97).all(), covered / RUNS


@pytest.mark.parametrize("draw", [words, pages])
def test_the_paired_test_fires_on_one_equal_pair_in_20(draw, monkeypatch):
    monkeypatch.setattr(statistics, "_PERMUTATIONS", 1000)
    random, fired = np.random.default_rng(1), 0
    for _ in range(600):
        one, two = draw(random), draw(random)
        fired += statistics.paired_p(one[0].astype(int) - two[0], one[3]) < 0.05
    assert 0.03 <= fired / 600 <= 0.07


def test_the_paired_test_finds_a_real_difference():
    random = np.random.default_rng(2)
    assert (
        statistics.paired_p(words(random, 0.9)[0].astype(int) - words(random, 0.7)[0], [None] * 300)
        < 0.001
    )
    assert statistics.paired_p([0, 0], [None, None]) == 1


def test_a_perfect_score_still_has_an_interval():
    assert statistics.share_interval([1] * 100, ["page"] * 100) == pytest.approx(
        (0.962, 1), abs=0.002
    )
    assert statistics.rate_interval([0] * 10, [10] * 10, [None] * 10) == pytest.approx((0, 0.0369))


def test_a_difference_is_uncertain_by_its_seeds_and_by_its_samples():
    ones, groups = np.ones(100), [None] * 100
    by_seed = statistics.difference([0.1 * ones, 0.2 * ones, 0.3 * ones], ones, groups)
    reach = 4.3027 * 0.1 / 3**0.5
    assert by_seed == pytest.approx((0.2, 0.2 - reach, 0.2 + reach), abs=1e-4)
    by_sample = statistics.difference([[1, 0] * 50] * 3, ones, groups)
    reach = 1.9842 * (0.25 / 99) ** 0.5
    assert by_sample == pytest.approx((0.5, 0.5 - reach, 0.5 + reach), abs=1e-4)

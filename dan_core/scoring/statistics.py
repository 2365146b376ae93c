"""Confidence intervals for scores, and a paired permutation test between two models.

Lines of one page or one writer succeed and fail together, so both methods resample whole groups.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Groups = Sequence[str | None]
_Z = 1.959964
_PERMUTATIONS = 10_000


def units(groups: Groups) -> NDArray[np.intp]:
    """Each sample's resampling unit: its group, or itself if it has none or there is only one."""
    numbers: dict[object, int] = {}
    found = [numbers.setdefault(i if g is None else g, len(numbers)) for i, g in enumerate(groups)]
    return np.array(found, np.intp) if len(numbers) > 1 else np.arange(len(groups))


def share_interval(
    successes: ArrayLike, groups: Groups, trials: ArrayLike | None = None
) -> tuple[float, float]:
    """95% interval of a share: Wilson's, at the jackknife's effective sample size.

    Each sample is one trial, unless `trials` counts them.
    """
    trials = np.ones(len(groups)) if trials is None else trials
    (share, variance, t), total = _jackknife(successes, trials, groups), float(np.sum(trials))
    size = min(share * (1 - share) / variance, total * 4) if variance > 1e-18 else total
    size = max(size * (_Z / t) ** 2, 1e-3)
    centre = (share + _Z**2 / (2 * size)) / (1 + _Z**2 / size)
    margin = _Z * np.sqrt(share * (1 - share) / size + _Z**2 / (4 * size**2)) / (1 + _Z**2 / size)
    return float(np.clip(centre - margin, 0, share)), float(np.clip(centre + margin, share, 1))


def rate_interval(edits: ArrayLike, lengths: ArrayLike, groups: Groups) -> tuple[float, float]:
    """95% interval of a CER or a WER: the jackknife on a log scale, since errors are skewed."""
    rate, variance, t = _jackknife(edits, lengths, groups)
    total = max(float(np.sum(lengths)), 1)
    if not rate:
        return 0.0, min(3.69 / total, 1.0)  # What a Poisson count of zero allows.
    spread = np.sqrt(variance if variance > 1e-18 else rate / total) / rate
    factor = float(np.exp(min(t * spread, 20)))
    return rate / factor, min(rate * factor, max(1.0, 2 * rate))


def paired_p(differences: ArrayLike, groups: Groups) -> float:
    """Two-sided p-value of per-sample differences, by flipping each group's sign at random."""
    sums = np.bincount(units(groups), np.asarray(differences, float))
    sizes, counts = np.unique(np.abs(sums[sums != 0]), return_counts=True)
    if not len(sizes):
        return 1.0
    heads = np.random.default_rng(0).binomial(counts, 0.5, (_PERMUTATIONS, len(counts)))
    drawn, observed = np.abs((2 * heads - counts) @ sizes), abs(sums.sum())
    # Ties count half. Counted whole, they make a test on whole numbers fire too rarely.
    as_extreme = (drawn > observed).sum() + (drawn == observed).sum() / 2
    return float((as_extreme + 1) / (_PERMUTATIONS + 1))


def difference(
    gains: ArrayLike, denominators: ArrayLike, groups: Groups
) -> tuple[float, float, float]:
    """The mean difference between two settings and its 95% interval, over seeds and samples.

    `gains` is `(seeds, samples)`: one setting's counts − the other's. The metric's difference is
    sum(gains) / sum(denominators). With one seed, the interval covers the samples alone.
    """
    gains = np.asarray(gains, float)
    mean, variance, t = _jackknife(gains.mean(axis=0), denominators, groups)
    squared = t**2 * variance
    if (seeds := len(gains)) > 1:
        by_seed = gains.sum(axis=1) / max(float(np.sum(denominators)), 1)
        squared += float(stdtrit(seeds - 1, 0.975) ** 2 * by_seed.var(ddof=1) / seeds)
    return mean, mean - squared**0.5, mean + squared**0.5


def _jackknife(
    numerators: ArrayLike, denominators: ArrayLike, groups: Groups
) -> tuple[float, float, float]:
    """A ratio of sums, its variance with one unit left out at a time, and Student's t."""
    members = units(groups)
    numerator: NDArray[Any] = np.bincount(members, np.asarray(numerators, float))
    denominator: NDArray[Any] = np.bincount(members, np.asarray(denominators, float))
    ratio, count = float(numerator.sum() / max(denominator.sum(), 1)), len(numerator)
    if count < 2:
        return ratio, 0.0, _Z
    left_out = (numerator.sum() - numerator) / np.maximum(denominator.sum() - denominator, 1)
    return ratio, float((count - 1) * left_out.var()), float(stdtrit(count - 1, 0.975))


def has_clearly_fewer(errors: ArrayLike, others: ArrayLike) -> bool:
    """On more samples than `others`, by two and by a standard deviation: luck seldom does that.

    >>> has_clearly_fewer([0, 0, 1], [1, 3, 1]), has_clearly_fewer([0, 0, 1], [1, 3, 0])
    (True, False)
    """
    signs = np.sign(np.subtract(others, errors))
    return bool(signs.sum() >= max(np.count_nonzero(signs) ** 0.5, 2))

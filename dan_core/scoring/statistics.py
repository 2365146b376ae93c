"""How far a score can be trusted, and whether two models really differ.

Lines of one page or one writer succeed and fail together, so both methods resample whole groups.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

Groups = Sequence[str | None]
_Z = 1.959964
_DRAWS = 10_000


def units(groups: Groups) -> NDArray[np.intp]:
    """A number for each sample's unit. A lone group says nothing of spread, so samples stand in."""
    numbers: dict[object, int] = {}
    found = [numbers.setdefault(i if g is None else g, len(numbers)) for i, g in enumerate(groups)]
    return np.array(found, np.intp) if len(numbers) > 1 else np.arange(len(groups))


def share_interval(successes: ArrayLike, groups: Groups) -> tuple[float, float]:
    """95% interval of an accuracy: Wilson's, at the jackknife's effective sample size."""
    share, variance, t = _jackknife(successes, np.ones(len(groups)), groups)
    size = min(share * (1 - share) / variance, len(groups) * 4) if variance > 1e-18 else len(groups)
    size = max(size * (_Z / t) ** 2, 1e-3)
    centre = (share + _Z**2 / (2 * size)) / (1 + _Z**2 / size)
    reach = _Z * np.sqrt(share * (1 - share) / size + _Z**2 / (4 * size**2)) / (1 + _Z**2 / size)
    return float(np.clip(centre - reach, 0, share)), float(np.clip(centre + reach, share, 1))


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
    heads = np.random.default_rng(0).binomial(counts, 0.5, (_DRAWS, len(counts)))
    drawn, seen = np.abs((2 * heads - counts) @ sizes), abs(sums.sum())
    # Ties count half. Counted whole, they make a test on whole numbers fire too rarely.
    return float(((drawn > seen).sum() + (drawn == seen).sum() / 2 + 1) / (_DRAWS + 1))


def difference(gains: ArrayLike, bottoms: ArrayLike, groups: Groups) -> tuple[float, float, float]:
    """The mean difference between two settings and its 95% interval, over seeds and samples.

    `gains` is `(seeds, samples)`: one setting's counts less the other's. Their sum over that of
    `bottoms` is the metric's difference. With one seed, the interval covers the samples alone.
    """
    gains = np.asarray(gains, float)
    mean, variance, t = _jackknife(gains.mean(axis=0), bottoms, groups)
    squared = t**2 * variance
    if (seeds := len(gains)) > 1:
        by_seed = gains.sum(axis=1) / max(float(np.sum(bottoms)), 1)
        squared += float(stdtrit(seeds - 1, 0.975) ** 2 * by_seed.var(ddof=1) / seeds)
    return mean, mean - squared**0.5, mean + squared**0.5


def _jackknife(tops: ArrayLike, bottoms: ArrayLike, groups: Groups) -> tuple[float, float, float]:
    """A ratio of sums, its variance with one unit left out at a time, and Student's t."""
    members = units(groups)
    top: NDArray[Any] = np.bincount(members, np.asarray(tops, float))
    bottom: NDArray[Any] = np.bincount(members, np.asarray(bottoms, float))
    ratio, count = float(top.sum() / max(bottom.sum(), 1)), len(top)
    if count < 2:
        return ratio, 0.0, _Z
    without = (top.sum() - top) / np.maximum(bottom.sum() - bottom, 1)
    return ratio, float((count - 1) * without.var()), float(stdtrit(count - 1, 0.975))

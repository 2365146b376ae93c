"""Confidence calibration by Platt scaling, and the threshold that reaches a wanted precision."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dan_core.settings import Settings

MIN_SAMPLES = 20
"""Validation samples below which no calibration is fitted, and no threshold is given."""
TRUSTED = 200
"""With fewer samples, a measured precision of 95% is uncertain by more than three points."""
_CURVE_POINTS, _BINS = 200, 15
_REGULARISATION = 1.0
"""An L2 penalty towards the model's own probabilities, as strong as a few samples."""


class Calibration(Settings):
    """Platt scaling of a reading's log odds, and its precision on the validation data."""

    slope: float
    intercept: float
    protocol: str
    n: int
    curve: list[list[float]]
    """Thresholds from high to low, each with the precision and the share of the readings above."""

    @property
    def is_trusted(self) -> bool:
        return self.n >= TRUSTED

    def apply(self, probabilities: ArrayLike) -> NDArray[Any]:
        return _sigmoid(self.slope * _logit(probabilities) + self.intercept)

    def threshold(self, precision: float) -> tuple[float, float] | None:
        """The lowest confidence to accept, and the share that passes. None if out of reach."""
        reached = [
            (threshold, share)
            for threshold, found, share in self.curve
            if found >= precision and round(share * self.n) >= MIN_SAMPLES
        ]
        return reached[-1] if reached else None


def uncalibrated_threshold(precision: float) -> float:
    """The threshold for a model with no calibration: it allows twice the wanted error rate.

    On crops of five real training sets, 0.9 is the lowest that gave PP-OCR 95% on each.

    >>> round(uncalibrated_threshold(0.95), 3)
    0.9
    """
    return max(1 - 2 * (1 - precision), 0.5)


def fit(
    probabilities: Sequence[float], correct: Sequence[bool], protocol: str
) -> Calibration | None:
    from scipy.optimize import minimize

    if len(correct) < MIN_SAMPLES:
        return None
    x, y = _logit(probabilities), np.array(correct, float)

    def cost(weights: NDArray[Any]) -> float:
        logits = weights[0] * x + weights[1]
        penalty = _REGULARISATION * ((weights - (1, 0)) ** 2).sum()
        return float((np.logaddexp(0, logits) - y * logits).sum() + penalty)

    # A positive slope keeps the order of the readings.
    solution = minimize(cost, (1.0, 0.0), bounds=((0.05, 20), (-20, 20)))
    slope, intercept = solution.x.round(6).tolist()
    order = np.argsort(-x, kind="stable")
    confidences, passed = _sigmoid(slope * x[order] + intercept), np.arange(1, len(x) + 1)
    # Equal confidences pass together, so only the last of each is a possible cut.
    cuts = np.flatnonzero(np.r_[confidences[1:] < confidences[:-1], True])
    cuts = cuts[np.unique(np.linspace(0, len(cuts) - 1, _CURVE_POINTS).round().astype(int))]
    curve = np.stack([confidences, y[order].cumsum() / passed, passed / len(x)], axis=1)[cuts]
    return Calibration(
        slope=slope, intercept=intercept, protocol=protocol, n=len(x), curve=curve.tolist()
    )


def expected_error(confidences: ArrayLike, correct: ArrayLike) -> float:
    """The expected calibration error: the mean gap between confidence and accuracy, in 15 bins."""
    confidences, correct = np.asarray(confidences, float), np.asarray(correct, float)
    places = np.minimum((confidences * _BINS).astype(int), _BINS - 1)
    return float(np.abs(np.bincount(places, confidences - correct)).sum() / max(len(places), 1))


def _logit(probabilities: ArrayLike) -> NDArray[Any]:
    clipped = np.clip(np.asarray(probabilities, float), 1e-30, 1 - 1e-7)
    return np.asarray(np.log(clipped) - np.log1p(-clipped))


def _sigmoid(logits: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.exp(-np.logaddexp(0, -logits)))

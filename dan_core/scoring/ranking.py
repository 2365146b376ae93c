"""Ranking by score, the same way for checkpoints, sweeps and the registry."""

from collections.abc import Mapping

CROP_METRICS = ("accuracy", "cer", "wer")
FIELD_METRICS = ("f1", "precision", "recall")
METRICS = CROP_METRICS + FIELD_METRICS


def higher_is_better(metric: str, score: float) -> float:
    """The score, negated if it is an error rate.

    >>> higher_is_better("cer", 0.1) > higher_is_better("cer", 0.2)
    True
    """
    return -score if metric in ("cer", "wer") else score


def sort_key(scores: Mapping[str, float], metric: str) -> tuple[float, ...]:
    """A sort key, higher is better: accuracy or CER, and then the other of the two."""
    order = (metric, "cer" if metric == "accuracy" else "accuracy")
    # Rounded, since the last digits of a mean must not break a tie.
    return tuple(round(higher_is_better(name, scores[name]), 9) for name in order)

"""Which score is better. Checkpoints, sweeps and the registry all ask here."""

from collections.abc import Mapping

METRICS = ("accuracy", "cer", "wer")


def merit(metric: str, score: float) -> float:
    """Higher is better.

    >>> merit("cer", 0.1) > merit("cer", 0.2)
    True
    """
    return score if metric == "accuracy" else -score


def standing(scores: Mapping[str, float], metric: str) -> tuple[float, ...]:
    """A sort key, higher is better: accuracy or CER, and then the other of the two."""
    order = (metric, "cer" if metric == "accuracy" else "accuracy")
    # Rounded, since the last digits of a mean must not break a tie.
    return tuple(round(merit(name, scores[name]), 9) for name in order)

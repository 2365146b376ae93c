"""From predictions to scores. Every score has its protocol, its n and its interval."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from dan_core.scoring import calibration, metrics, ranking, statistics
from stages.common.console import warn
from stages.common.records.predictions import Prediction

Scores = dict[str, Any]
UNSCORABLE = "label outside the protocol's characters"


def scorable(predictions: Sequence[Prediction], protocol: str) -> list[Prediction]:
    return [p for p in predictions if metrics.is_scorable(p.label, protocol)]


def score(predictions: Sequence[Prediction], protocol: str) -> Scores:
    predictions = scorable(predictions, protocol)
    table, groups = _counts(predictions, protocol), [p.group for p in predictions]
    _, correct, char_edits, chars, word_edits, words = table.T
    return _rates(table) | {
        "accuracy_ci": list(statistics.share_interval(correct, groups)),
        "cer_ci": list(statistics.rate_interval(char_edits, chars, groups)),
        "wer_ci": list(statistics.rate_interval(word_edits, words, groups)),
        "resampled_units": len(set(statistics.units(groups))),
        "protocol": protocol,
    }


def metrics_entry(
    predictions: Sequence[Prediction],
    protocol: str,
    left_out: dict[str, int],
    calibrated: calibration.Calibration | None,
    precision: float,
) -> Scores:
    """A set's entry in `metrics.json`."""
    total, predictions = len(predictions), scorable(predictions, protocol)
    if lost := total - len(predictions):
        left_out = left_out | {UNSCORABLE: lost}
        warn(
            f"the protocol {protocol} keeps nothing of {lost:,} of {total:,} labels, so they are "
            "left out. Score them with the protocol exact."
        )
    confidences, correct = [p.confidence for p in predictions], [p.correct for p in predictions]
    entry = score(predictions, protocol) | {
        "left_out": left_out,
        "truncated": sum(prediction.truncated for prediction in predictions),
        "ece": round(calibration.expected_error(confidences, correct), 4),
    }
    if operating_point := calibrated and calibrated.threshold(precision):
        threshold = operating_point[0]
        accepted = [p.correct for p in predictions if p.confidence >= threshold]
        entry["accept"] = {
            "target": precision,
            "threshold": threshold,
            "share": len(accepted) / max(len(predictions), 1),
            "precision": sum(accepted) / len(accepted) if accepted else None,
        }
    return entry


def compare(first: Sequence[Prediction], second: Sequence[Prediction], protocol: str) -> Scores:
    """The second model's scores minus the first's, on the same samples, with paired p-values."""
    assert [p.id for p in first] == [p.id for p in second]
    first, second = scorable(first, protocol), scorable(second, protocol)
    one, two = _counts(first, protocol), _counts(second, protocol)
    before, after = _rates(one), _rates(two)
    groups = [p.group for p in first]
    return {"n": len(first), "protocol": protocol} | {
        name: {
            "a": before[name],
            "b": after[name],
            "difference": after[name] - before[name],
            "p": statistics.paired_p((two - one)[:, column], groups),
        }
        for name, column in (("accuracy", 1), ("cer", 2), ("wer", 4))
    }


def _counts(predictions: Sequence[Prediction], protocol: str) -> Any:
    """`(samples, 6)`, with a column for each field of `ErrorCounts`."""
    rows = [astuple(metrics.compare(p.label, p.text, protocol)) for p in predictions]
    return np.array(rows, np.int64).reshape(-1, 6)


def _rates(counts: Any) -> Scores:
    return metrics.ErrorCounts(*counts.sum(axis=0).tolist()).scores()


def describe(name: str, entry: Scores) -> str:
    def percent(metric: str, digits: int) -> str:
        low, high = (f"{100 * bound:.{digits}f}" for bound in entry[f"{metric}_ci"])
        return f"{entry[metric]:.{digits}%} [{low}, {high}]"

    reasons = entry.get("left_out", {})
    left_out = "".join(f"; {count} left out: {why}" for why, count in reasons.items())
    return (
        f"{name}: accuracy {percent('accuracy', 1)}, CER {percent('cer', 2)}, "
        f"WER {percent('wer', 1)} (n = {entry['n']:,}; protocol {entry['protocol']}{left_out})"
    )


def describe_comparison(name: str, entry: Scores) -> str:
    lines = [f"{name} (n = {entry['n']:,}; protocol {entry['protocol']})"]
    for metric in filter(entry.__contains__, ranking.METRICS):
        result = entry[metric]
        verdict = "a real difference" if result["p"] < 0.05 else "could be chance"
        lines.append(
            f"  {metric:<9}{result['a']:>7.2%} -> {result['b']:>7.2%}  "
            f"{100 * result['difference']:+6.2f} points, p = {result['p']:.3g}: {verdict}"
        )
    return "\n".join(lines)

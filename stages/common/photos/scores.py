"""Precision, recall and F1 over each photograph's answers, with intervals."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from dan_core.scoring import calibration, statistics
from stages.common.photos.outcomes import Cause, Outcome

Scores = dict[str, Any]


def metrics_entry(outcomes: Sequence[Outcome], names: Sequence[str], protocol: str) -> Scores:
    """A set's entry in `metrics.json`: all fields together, and each under `fields`."""
    by_field = {name: score(outcomes, [name], protocol) for name in names}
    more = {"images": len(outcomes), "protocol": protocol, "fields": by_field}
    return score(outcomes, names, protocol) | more


def score(outcomes: Sequence[Outcome], names: Sequence[str], protocol: str) -> Scores:
    """`n` counts the true answers."""
    right, given, true = _counts(outcomes, names, protocol).T
    ratios = {"precision": (right, given), "recall": (right, true), "f1": (2 * right, given + true)}
    entry: Scores = {"n": int(true.sum())}
    groups = [outcome.group for outcome in outcomes]
    for metric, (hits, trials) in ratios.items():
        entry[metric] = float(hits.sum() / max(trials.sum(), 1))
        weight = 2 if metric == "f1" else 1  # F1 counts each answer twice.
        interval = statistics.share_interval(hits / weight, groups, trials / weight)
        entry[f"{metric}_ci"] = list(interval)
    causes = Counter(
        cause for o in outcomes for name in names for cause in o.errors(name, protocol)
    )
    answers = [
        (a, o.is_right(a, protocol)) for o in outcomes for a in o.answers if a.field in names
    ]
    accepted = [is_right for answer, is_right in answers if not answer.review]
    confidences, correct = [a.confidence for a, _ in answers], [right for _, right in answers]
    return entry | {
        "errors": {cause: causes[cause] for cause in get_args(Cause)},
        "ece": round(calibration.expected_error(confidences, correct), 4),
        "accept": {
            "share": len(accepted) / max(len(answers), 1),
            "precision": sum(accepted) / len(accepted) if accepted else None,
        },
    }


def compare(first: Sequence[Outcome], second: Sequence[Outcome], protocol: str) -> Scores:
    """The second model's F1 minus the first's, on the same photographs, with a paired p-value."""
    names = list(second[0].labels)
    a, b = (score(outcomes, names, protocol)["f1"] for outcomes in (first, second))
    before, after = (_counts(own, names, protocol) @ (-2, 1, 1) for own in (first, second))
    p = statistics.paired_p(after - before, [outcome.group for outcome in second])
    return {
        "n": len(second),
        "protocol": protocol,
        "f1": {"a": a, "b": b, "difference": b - a, "p": p},
    }


def _counts(outcomes: Sequence[Outcome], names: Sequence[str], protocol: str) -> NDArray[Any]:
    """`(photographs, 3)`: the right answers, the given ones and the true ones."""
    pairs = (outcome.texts(name, protocol) for outcome in outcomes for name in names)
    counts = np.array([(len(true & given), len(given), len(true)) for true, given in pairs], int)
    return np.asarray(counts.reshape(len(outcomes), len(names), 3).sum(axis=1))


def describe(name: str, entry: Scores) -> str:
    lines = [f"{name} ({entry['images']:,} images; protocol {entry['protocol']})"]
    for field, own in entry["fields"].items():
        low, high = own["f1_ci"]
        errors = ", ".join(f"{count} {cause}" for cause, count in own["errors"].items())
        lines.append(
            f"  {field}: F1 {own['f1']:.3f} [{low:.3f}, {high:.3f}], precision "
            f"{own['precision']:.3f}, recall {own['recall']:.3f} "
            f"(n = {own['n']:,}; errors: {errors})"
        )
    return "\n".join(lines)

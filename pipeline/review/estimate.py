"""How accurate each model is, from the random share alone, and whether to go on labelling."""

import json
from collections import defaultdict
from dataclasses import dataclass

from dan_core.scoring import statistics
from pipeline.review import index
from pipeline.review.labels import Snapshot, are_same, value_of

_MIN_CHECKS, _ENOUGH_CHECKS = 5, 20
_RECENT = 30
_GOOD = 0.9


@dataclass(frozen=True)
class Estimate:
    model: str
    labels: int
    """How many the model has learnt."""
    n: int
    accuracy: float
    low: float
    high: float
    """The 95% interval."""
    right: frozenset[str]
    wrong: frozenset[str]


def history(labels: Snapshot) -> list[Estimate]:
    """One for each model that has read enough of the random share, from old to new."""
    results: dict[tuple[str, int], dict[str, bool]] = defaultdict(dict)
    sql = """SELECT key, labels, hash, reading FROM models JOIN checks ON key = model
    ORDER BY models.rowid"""
    for model, count, key, stored in index.query(sql):
        entry, reading = labels.by_hash.get(key), json.loads(stored)
        if entry and entry.random and not entry.unreadable and reading is not None:
            results[model, count][key] = are_same(value_of(entry), labels.written(reading))
    return [_estimate(*model, own) for model, own in results.items() if len(own) >= _MIN_CHECKS]


def advice(estimates: list[Estimate], labels: Snapshot, chosen: set[str]) -> str:
    """`chosen` holds the ids that were asked for because they are doubtful."""
    if not estimates or (last := estimates[-1]).n < _ENOUGH_CHECKS:
        return "Keep going: too few random checks have been answered to say when to stop."
    recent = [e for e in labels.by_hash.values() if e.hash in chosen and not e.random][-_RECENT:]
    changed = sum(not are_same(value_of(e), labels.written(e.reading)) for e in recent)
    if len(recent) == _RECENT and changed <= 1 and last.accuracy >= _GOOD:
        return f"You can stop: {_RECENT - changed} of the last {_RECENT} doubtful texts were right."
    earlier = [
        own for own in estimates if 0 < own.labels <= last.labels / 2 and own.n >= _ENOUGH_CHECKS
    ]
    if earlier and len(last.right & earlier[-1].wrong) <= len(last.wrong & earlier[-1].right):
        return (
            "Twice the labels have brought no measurable gain. Stop if you want the model, "
            "and go on if you want every text right."
        )
    return "Keep going: more labels are likely to help."


def _estimate(model: str, labels: int, results: dict[str, bool]) -> Estimate:
    right = frozenset(key for key, is_right in results.items() if is_right)
    low, high = statistics.share_interval(list(results.values()), [None] * len(results))
    counts = len(results), len(right) / len(results)
    return Estimate(model, labels, *counts, low, high, right, frozenset(results) - right)

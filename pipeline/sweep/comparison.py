"""A sweep's table of test scores: each setting, and how it differs from the first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dan_core.scoring import metrics, statistics
from pipeline.sweep.evaluation import Readings
from pipeline.sweep.trials import Trial, distinguishing_keys
from stages.common.records.predictions import Prediction
from stages.evaluate import studies

ALL_SETS = "all sets"
LENGTH = "length"
METRICS = ("accuracy", "cer", "wer", "misalignments")

Row = dict[str, Any]


@dataclass(frozen=True)
class Counts:
    """One trial's counts on one set in one condition. A metric is the ratio of their sums."""

    numerators: NDArray[Any]
    """`(metrics, samples)`"""
    denominators: NDArray[Any]
    groups: list[str | None]

    @classmethod
    def from_predictions(cls, predictions: Sequence[Prediction], protocol: str) -> Self:
        numerators, denominators = [], []
        for p in predictions:
            tally = metrics.compare(p.label, p.text, protocol)
            numerators.append((tally.correct, tally.char_edits, tally.word_edits, p.misalignments))
            denominators.append((1, tally.chars, tally.words, 1))
        groups = [p.group for p in predictions]
        return cls(np.transpose(numerators), np.transpose(denominators), groups)


CountsByCondition = dict[tuple[str, str], Counts]
BySeed = dict[object, CountsByCondition]


def count(readings: Readings, protocol: str) -> CountsByCondition:
    """Count errors for each set and for all sets pooled, and also by the labels' length."""
    pools: Readings = defaultdict(list)
    for (name, condition), predictions in readings.items():
        by_length = studies.length_groups(predictions) if condition == studies.ORIGINAL else []
        for pool in (name, ALL_SETS):
            pools[pool, condition] += predictions
            for span, members in by_length:
                pools[pool, f"{LENGTH} {span[0]}-{span[-1]}"] += members
    return {key: Counts.from_predictions(pool, protocol) for key, pool in pools.items() if pool}


def table(tested: Sequence[tuple[Trial, CountsByCondition]]) -> list[Row]:
    """A row for each setting, set and condition. Differences are paired by seed."""
    settings = [{k: v for k, v in trial.changes.items() if k != "seed"} for trial, _ in tested]
    varying = distinguishing_keys(settings)
    by_setting: dict[str, BySeed] = defaultdict(dict)
    for setting, (trial, counts) in zip(settings, tested, strict=True):
        name = " ".join(f"{key}={setting[key]}" for key in varying if key in setting)
        by_setting[name or "as it is"][trial.changes.get("seed")] = counts
    baseline = next(iter(by_setting.values()))
    return [
        {"setting": name} | row
        for name, seeds in by_setting.items()
        for row in _rows(seeds, {} if seeds is baseline else baseline)
    ]


def _rows(seeds: BySeed, baseline: BySeed) -> Iterator[Row]:
    shared = [seed for seed in seeds if seed in baseline]
    for key, first_seed in next(iter(seeds.values())).items():
        groups = first_seed.groups
        row: Row = {"set": key[0], "condition": key[1], "n": len(groups), "seeds": len(seeds)}
        for number, metric in enumerate(METRICS):
            denominators = first_seed.denominators[number]
            numerators = np.array([counts[key].numerators[number] for counts in seeds.values()])
            row[metric] = float(numerators.mean(axis=0).sum() / max(denominators.sum(), 1))
            gains = [
                (seeds[s][key].numerators - baseline[s][key].numerators)[number] for s in shared
            ]
            found = statistics.difference(gains, denominators, groups) if gains else [None] * 3
            for part, value in zip(("difference", "low", "high"), found, strict=True):
                row[f"{metric}_{part}"] = value
        yield row

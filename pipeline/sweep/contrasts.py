"""A sweep's table of test scores: each setting, and how it differs from the first."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dan_core.scoring import metrics, statistics
from pipeline.sweep.testing import Readings
from pipeline.sweep.trials import Trial, telling_keys
from stages.common.records.predictions import Prediction
from stages.evaluate import studies

ALL = "all sets"
LENGTH = "length"
METRICS = ("accuracy", "cer", "wer", "misalignments")

Row = dict[str, Any]


@dataclass(frozen=True)
class Counts:
    """One trial's, on one set in one condition. A metric is the sum of `tops` over `bottoms`."""

    tops: NDArray[Any]
    """`(metrics, samples)`"""
    bottoms: NDArray[Any]
    groups: list[str | None]

    @classmethod
    def of(cls, made: Sequence[Prediction], protocol: str) -> Self:
        each = [(metrics.compare(p.label, p.text, protocol), p.misalignments) for p in made]
        tops = [(t.correct, t.char_edits, t.word_edits, behind) for t, behind in each]
        bottoms = [(1, t.chars, t.words, 1) for t, _ in each]
        return cls(np.transpose(tops), np.transpose(bottoms), [p.group for p in made])


Counted = dict[tuple[str, str], Counts]


def count(readings: Readings, protocol: str) -> Counted:
    """For each set and for all together, and by the length of the label too."""
    pools: Readings = defaultdict(list)
    for (name, condition), made in readings.items():
        for pool in (name, ALL):
            pools[pool, condition] += made
            for span, members in studies.length_groups(made) if condition == studies.PLAIN else ():
                pools[pool, f"{LENGTH} {span[0]}-{span[-1]}"] += members
    return {key: Counts.of(made, protocol) for key, made in pools.items() if made}


def table(tested: Sequence[tuple[Trial, Counted]]) -> list[Row]:
    """A row for each setting, set and condition. Differences pair the trials of equal seeds."""
    settings = [{k: v for k, v in trial.changes.items() if k != "seed"} for trial, _ in tested]
    varying = telling_keys(settings)
    by_setting: dict[str, dict[object, Counted]] = defaultdict(dict)
    for setting, (trial, counted) in zip(settings, tested, strict=True):
        name = " ".join(f"{key}={setting[key]}" for key in varying if key in setting)
        by_setting[name or "as it is"][trial.changes.get("seed")] = counted
    first = next(iter(by_setting.values()))
    return [
        {"setting": name} | row
        for name, seeds in by_setting.items()
        for row in _rows(seeds, {} if seeds is first else first)
    ]


def _rows(seeds: dict[object, Counted], first: dict[object, Counted]) -> Iterator[Row]:
    shared = [seed for seed in seeds if seed in first]
    for key, one in next(iter(seeds.values())).items():
        row: Row = {"set": key[0], "condition": key[1], "n": len(one.groups), "seeds": len(seeds)}
        for number, metric in enumerate(METRICS):
            bottoms = one.bottoms[number]
            tops = np.array([counted[key].tops[number] for counted in seeds.values()])
            row[metric] = float(tops.mean(axis=0).sum() / max(bottoms.sum(), 1))
            gains = [seeds[s][key].tops[number] - first[s][key].tops[number] for s in shared]
            found = statistics.difference(gains, bottoms, one.groups) if gains else [None] * 3
            for part, value in zip(("difference", "low", "high"), found, strict=True):
                row[f"{metric}_{part}"] = value
        yield row

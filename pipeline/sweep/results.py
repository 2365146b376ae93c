"""A sweep's results, ranked by validation: a row for each trial, a summary, and a plot."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from statistics import mean, stdev
from typing import Any

from dan_core.io import files
from dan_core.scoring import ranking
from dan_core.scoring.ranking import CROP_METRICS
from pipeline import tables
from pipeline.sweep import comparison, figures
from pipeline.sweep.studies import Overrides
from pipeline.sweep.trials import Trial, distinguishing_keys
from stages.evaluate.studies import ORIGINAL
from stages.report import charts

Scores = dict[str, list[float]]
"""Each metric's value for each seed."""


def ranked(trials: Sequence[Trial], metric: str) -> list[Trial]:
    def order(trial: Trial) -> tuple[Any, ...]:
        scores = trial.result.get("scores") or {"accuracy": 0, "cer": 0}
        status = ("failed", "stopped", "finished").index(trial.result["status"])
        return status, ranking.sort_key(scores, metric)

    return sorted((trial for trial in trials if trial.result), key=order, reverse=True)


def summarise(trials: Sequence[Trial], metric: str) -> list[tuple[Overrides, Scores]]:
    """Each setting with the scores of its finished seeds, the best mean first."""
    groups: dict[str, tuple[Overrides, Scores]] = {}
    for trial in ranked(trials, metric):
        if trial.result["status"] == "finished":
            setting = {key: value for key, value in trial.changes.items() if key != "seed"}
            _, scores = groups.setdefault(
                repr(setting), (setting, {name: [] for name in CROP_METRICS})
            )
            for name in CROP_METRICS:
                scores[name].append(trial.result["scores"][name])

    def order(group: tuple[Overrides, Scores]) -> tuple[float, ...]:
        return ranking.sort_key({name: mean(values) for name, values in group[1].items()}, metric)

    return sorted(groups.values(), key=order, reverse=True)


def write(folder: Path, trials: Sequence[Trial], metric: str) -> None:
    keys = _keys(trials)
    rows = [
        {"rank": rank, "trial": trial.key, "status": trial.result["status"]}
        | {key: trial.changes.get(key) for key in keys}
        | {f"val_{name}": trial.result.get("scores", {}).get(name) for name in (*CROP_METRICS, "n")}
        | {name: trial.result.get(name) for name in ("steps", "seconds", "run_id", "error")}
        for rank, trial in enumerate(ranked(trials, metric), start=1)
    ]
    write_csv(folder / "results.csv", rows)
    summary = [
        {key: setting.get(key) for key in keys if key != "seed"}
        | {"seeds": len(scores[metric])}
        | {
            f"val_{n}_{kind}": f(scores[n])
            for n in CROP_METRICS
            for kind, f in (("mean", mean), ("sd", _stdev))
        }
        for setting, scores in summarise(trials, metric)
    ]
    write_csv(folder / "summary.csv", summary)


def show(trials: Sequence[Trial], metric: str) -> None:
    keys = _varying(trials)
    rows = [
        [*(str(trial.changes.get(key, "")) for key in keys), trial.result["status"]]
        + [tables.percent(trial.result.get("scores", {}).get(name)) for name in CROP_METRICS]
        for trial in ranked(trials, metric)
    ]
    tables.show([*keys, "status", *(f"val {name}" for name in CROP_METRICS)], rows)
    summary, keys = summarise(trials, metric), [key for key in keys if key != "seed"]
    if any(len(scores[metric]) > 1 for _, scores in summary):
        print("\nMean ± standard deviation over seeds:")
        rows = [
            [*(str(setting.get(key, "")) for key in keys), str(len(scores[metric]))]
            + [
                f"{mean(scores[n]):.2%} ± {100 * (_stdev(scores[n]) or 0):.2f}"
                for n in CROP_METRICS
            ]
            for setting, scores in summary
        ]
        tables.show([*keys, "seeds", *(f"val {name}" for name in CROP_METRICS)], rows)


def show_test_scores(rows: Sequence[comparison.Row], metric: str) -> None:
    """Print test scores as the papers do: a row for each setting, and a column for each set."""
    plain = [row for row in rows if row["condition"] == ORIGINAL]
    sets = sorted(dict.fromkeys(row["set"] for row in plain), key=comparison.ALL_SETS.__eq__)
    cells = {(row["setting"], row["set"]): row for row in plain}
    lines = []
    for setting in dict.fromkeys(row["setting"] for row in plain):
        pooled = cells[setting, comparison.ALL_SETS]
        gain, low, high = (pooled[f"{metric}_{part}"] for part in ("difference", "low", "high"))
        difference = (
            "" if gain is None else f"{100 * gain:+.2f} [{100 * low:+.2f}, {100 * high:+.2f}]"
        )
        scores = [tables.percent(cells[setting, name][metric]) for name in sets]
        lines.append([setting, *scores, difference])
    print(f"\nTest {metric}, the mean over seeds:")
    tables.show(["setting", *sets, "against the first"], lines)


def plot(folder: Path, trials: Sequence[Trial], metric: str) -> None:
    summary, keys = summarise(trials, metric)[:40], _varying(trials)
    figure, (axes,) = charts.panels(1)
    figure.set_size_inches(8, 1.2 + 0.4 * len(summary))
    for place, (_, scores) in enumerate(summary):
        values = [100 * value for value in scores[metric]]
        axes.errorbar(mean(values), place, xerr=_stdev(values), fmt="|", color="0.3", markersize=14)
        axes.plot(values, [place] * len(values), "o", color="C0", alpha=0.6)
    short = {key: key.rpartition(".")[2] for key in keys}
    names = [", ".join(f"{short[k]}={s[k]}" for k in keys if k in s) for s, _ in summary]
    axes.set_yticks(range(len(summary)), names)
    axes.set_xlabel(f"validation {metric}, % (seeds, with mean and spread)")
    axes.set_ylim(len(summary) - 0.5, -0.5)
    figures.save(folder / "results.png", figure)


def _keys(trials: Sequence[Trial]) -> list[str]:
    return list(dict.fromkeys(key for trial in trials for key in trial.changes))


def _varying(trials: Sequence[Trial]) -> list[str]:
    return distinguishing_keys([trial.changes for trial in trials]) or _keys(trials)


def _stdev(values: Sequence[float]) -> float | None:
    return stdev(values) if len(values) > 1 else None


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
            return f"'{value}"  # or a spreadsheet would run it
        return json.dumps(value) if isinstance(value, bool | list | dict) else value

    with files.atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        lines = [*map(list, rows[:1]), *(map(cell, row.values()) for row in rows)]
        csv.writer(file).writerows(lines)

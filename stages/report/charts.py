"""The report's charts, as data URIs."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

from stages.common.records.predictions import Prediction

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # A `$` in a user's text is a dollar.
        "svg.hashsalt": "dan-pipeline",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "font.size": 9,
        "legend.frameon": False,
    }
)
_MAX_LETTERS = 40
_MIN_BIN_SAMPLES, _MAX_BINS = 25, 20


def data_uri(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def panels(count: int) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(3.6 * count, 2.7), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def render(figure: Figure, kind: str = "svg") -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # about glyphs that the chart's font lacks
        metadata = {"Date": None} if kind == "svg" else None
        figure.savefig(buffer, format=kind, dpi=130, metadata=metadata)
    return buffer.getvalue()


def _svg_uri(figure: Figure) -> str:
    return data_uri("svg+xml", render(figure))


def _in_percent(axes: Any, **labels: Any) -> None:
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(**labels)


def training(history: Sequence[Mapping[str, float]]) -> str:
    figure, (losses, accuracy, cer) = panels(3)

    def series(key: str) -> tuple[list[float], list[float]]:
        rows = [row for row in history if key in row]
        return [row["step"] for row in rows], [row[key] for row in rows]

    for part in ("text", "ctc", "gate"):
        if (points := series(f"loss_{part}"))[0]:
            losses.plot(*points, label=part)
    losses.set(title="Loss per character", xlabel="step", yscale="log")
    losses.yaxis.set_major_formatter("{x:g}")  # The default needs the math text that is off.
    losses.yaxis.set_minor_formatter("")
    losses.legend()
    for axes, key, title in ((accuracy, "val_accuracy", "accuracy"), (cer, "val_cer", "CER")):
        axes.plot(*series(key), marker="o")
        _in_percent(axes, title=f"Validation {title}", xlabel="step")
    return _svg_uri(figure)


def calibration_points(ranked: Sequence[Prediction]) -> NDArray[Any]:
    """`(bins, 2)`: mean confidence and accuracy, in bins of equally many samples."""
    pairs = np.array([(p.confidence, p.correct) for p in ranked]).reshape(-1, 2)
    bins = np.array_split(pairs, np.clip(len(pairs) // _MIN_BIN_SAMPLES, 1, _MAX_BINS))
    return np.array([part.mean(axis=0) for part in bins if len(part)]).reshape(-1, 2)


def confidence(sets: Mapping[str, Sequence[Prediction]]) -> str:
    figure, (reliability, coverage) = panels(2)
    reliability.plot((0, 1), (0, 1), color="0.7", linestyle="--")
    for name, predicted in sets.items():
        ranked = sorted(predicted, key=lambda p: -p.confidence)
        reliability.plot(*calibration_points(ranked).T, marker="o")
        hits = enumerate(accumulate(p.correct for p in ranked), start=1)
        points = [(count / len(ranked), right / count) for count, right in hits]
        coverage.plot(*zip(*points[:: max(len(points) // 200, 1)], strict=True), label=name)
    _in_percent(reliability, title="Calibration", xlabel="confidence", ylabel="accuracy")
    _in_percent(coverage, title="Thresholding", xlabel="share accepted", ylabel="precision")
    figure.set_figwidth(8.6)
    figure.legend(loc="outside right center")
    return _svg_uri(figure)


def speed_and_accuracy(sets: Mapping[str, Mapping[str, Any]], metric: str) -> str:
    figure, all_axes = panels(min(len(sets), 3))
    figure.set_figwidth(max(figure.get_figwidth(), 5))
    for axes, (name, models) in zip(all_axes, sets.items(), strict=False):
        for role, entry in models.items():
            speed, score = entry["crops_per_second"], entry[metric]
            (dot,) = axes.plot(speed, score, marker="o", linestyle="")
            axes.vlines(speed, *entry[f"{metric}_ci"], color=dot.get_color())
            axes.annotate(role, (speed, score), (7, -3), textcoords="offset points")
        label = "CER" if metric == "cer" else metric
        _in_percent(axes, title=name, xlabel="crops a second", ylabel=label, xscale="log")
        speeds = [entry["crops_per_second"] for entry in models.values()]
        axes.set_xlim(min(speeds) / 4, max(speeds) * 4)
        axes.xaxis.set_major_formatter("{x:,g}")
        axes.xaxis.set_minor_formatter("")
    return _svg_uri(figure)


def robustness(sets: Mapping[str, Mapping[str, list[dict[str, Any]]]], metric: str) -> str:
    kinds = list(next(iter(sets.values())))
    figure, all_axes = panels(len(kinds))
    for axes, kind in zip(all_axes, kinds, strict=True):
        for name, study in sets.items():
            levels, scores = ([row[key] for row in study[kind]] for key in ("level", metric))
            axes.plot(levels, scores, marker=".", label=name if kind == kinds[0] else None)
            low, high = zip(*(row[f"{metric}_ci"] for row in study[kind]), strict=True)
            axes.fill_between(levels, low, high, alpha=0.12)
        _in_percent(axes, title=kind.capitalize(), xlabel="level", ylabel=metric)
    figure.legend(loc="outside right center")
    return _svg_uri(figure)


def by_length(sets: Mapping[str, list[dict[str, Any]]]) -> str:
    figure, (cer, misaligned) = panels(2)
    for name, rows in sets.items():
        rows = [row for row in rows if row["n"] >= 10] or rows
        lengths = [sum(row["lengths"]) / 2 for row in rows]
        cer.plot(lengths, [row["cer"] for row in rows], marker=".", label=name)
        misaligned.plot(lengths, [row["misalignments"] for row in rows], marker=".")
    shared = {"xlabel": "characters in the label", "ylim": (0, None)}
    _in_percent(cer, title="CER", **shared)
    misaligned.set(title="Misalignments per image", **shared)
    figure.set_figwidth(8.6)
    figure.legend(loc="outside right center")
    return _svg_uri(figure)


def transitions(matrix: Mapping[str, Mapping[str, float]]) -> str:
    letters = sorted(sorted(matrix, key=lambda letter: -len(matrix[letter]))[:_MAX_LETTERS])
    figure, (axes,) = panels(1)
    figure.set_size_inches(5.4, 4.6)
    values = [[matrix[a].get(b, 0.0) for b in letters] for a in letters]
    figure.colorbar(axes.imshow(values, cmap="Blues", vmax=0.5, interpolation="none"), extend="max")
    axes.set_xticks(range(len(letters)), letters)
    axes.set_yticks(range(len(letters)), letters)
    axes.set(xlabel="next letter", ylabel="letter")
    return _svg_uri(figure)

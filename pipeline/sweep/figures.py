"""The papers' figures, from a sweep's table of test scores."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from dan_core.io import files
from pipeline.sweep.comparison import ALL_SETS, LENGTH, Row
from stages.evaluate.perturbations import SEVERITIES
from stages.evaluate.studies import ORIGINAL
from stages.report import charts

_MIN_SAMPLES = 10
"""A length with fewer samples is not drawn."""


def draw(folder: Path, rows: Sequence[Row]) -> None:
    pooled = [row for row in rows if row["set"] == ALL_SETS]
    save(folder / "test-lengths.png", by_length(pooled))
    is_disturbed = any(row["condition"].partition(" ")[0] in SEVERITIES for row in pooled)
    if is_disturbed and any(row["accuracy_low"] is not None for row in pooled):
        save(folder / "test-robustness.png", robustness(pooled))


def by_length(rows: Sequence[Row]) -> Figure:
    """DAN's Figure 6."""
    figure, (cer, misaligned) = charts.panels(2)
    for name, points in _curves([row for row in rows if row["n"] >= _MIN_SAMPLES], LENGTH):
        lengths = [level for level, _ in points]
        cer.plot(lengths, [100 * row["cer"] for _, row in points], marker=".", label=name)
        misaligned.plot(lengths, [row["misalignments"] for _, row in points], marker=".")
    for axes, title in (cer, "CER, %"), (misaligned, "Misalignments per image"):
        axes.set(title=title, xlabel="characters in the label, at least", ylim=(0, None))
    return figure


def robustness(rows: Sequence[Row]) -> Figure:
    """The gate paper's Figure 5, with 95% intervals."""
    figure, panels = charts.panels(len(SEVERITIES))
    compared = [row for row in rows if row["accuracy_low"] is not None]
    for axes, kind in zip(panels, SEVERITIES, strict=True):
        axes.axhline(0, color="0.7", linewidth=1)
        for name, points in _curves(compared, kind, with_plain=True):
            levels = [level for level, _ in points]
            gain, low, high = (
                [100 * row[f"accuracy_{part}"] for _, row in points]
                for part in ("difference", "low", "high")
            )
            axes.plot(levels, gain, marker=".", label=name if axes is panels[0] else None)
            axes.fill_between(levels, low, high, alpha=0.15)
        axes.set(title=kind.capitalize(), xlabel="level")
    panels[0].set_ylabel("accuracy over the first setting, points")
    return figure


def _curves(
    rows: Sequence[Row], kind: str, with_plain: bool = False
) -> Iterator[tuple[str, list[tuple[float, Row]]]]:
    """Each setting's rows of one kind of condition, by level."""
    for name in dict.fromkeys(row["setting"] for row in rows):
        points = []
        for row in (row for row in rows if row["setting"] == name):
            found, _, level = row["condition"].partition(" ")
            if found == kind or (with_plain and found == ORIGINAL):
                points.append((float(level.partition("-")[0] or 0), row))
        yield name, sorted(points, key=lambda point: point[0])


def save(path: Path, figure: Figure) -> None:
    if count := len(figure.axes[0].get_legend_handles_labels()[1]):
        figure.set_figheight(figure.get_figheight() + 0.2 * count)
        figure.legend(loc="outside lower center")
    files.write_bytes(path, charts.render(figure, "png"))

"""Draw the plots of the papers' claims from the manual's tables: python -m docs.scripts.plots"""

import re
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent
# Text stays text, and equal tables give equal files.
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 11}


def table(first_heading: str) -> list[list[str]]:
    """The rows of the table in the benchmarks that starts with this heading."""
    page = (
        (DOCS / "reference/benchmarks.md")
        .read_text(encoding="utf-8")
        .replace("\N{MINUS SIGN}", "-")
    )
    lines = page[page.index(f"| {first_heading} |") :].partition("\n\n")[0].splitlines()
    return [line.strip("| ").split(" | ") for line in lines[2:]]


def differences(cells: list[str]) -> tuple[list[float], list[list[float]]]:
    """Values, and how far their intervals reach down and up, from cells such as `+1 [0, +3]`."""
    found = [[float(n) for n in re.findall(r"-?[\d.]+", cell)] for cell in cells]
    below = [value - low for value, low, _ in found]
    above = [high - value for value, _, high in found]
    return [value for value, _, _ in found], [below, above]


def chart(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def gate() -> Figure:
    rows = table("Images | No gate")
    figure, axes = chart(7, 4.2)
    values, reach = differences([row[3] for row in rows])
    axes.errorbar(values, [row[0] for row in rows], xerr=reach, fmt="o")
    axes.axvline(0, color="grey", linewidth=1)
    axes.invert_yaxis()
    axes.set_xlabel("Points of accuracy that the gate adds")
    return figure


def alignment() -> Figure:
    rows = [row for row in table("Characters | n") if row[0] != "All"]
    figure, axes = chart(7, 3.6)
    for name, column, marker, shift in (("Bahdanau", 6, "o", -0.1), ("Luong", 7, "s", 0.1)):
        values, reach = differences([row[column] for row in rows])
        places = [place + shift for place in range(len(rows))]
        axes.errorbar(places, values, yerr=reach, fmt=marker, label=name)
    axes.axhline(0, color="grey", linewidth=1)
    axes.set_xticks(range(len(rows)), [row[0] for row in rows])
    axes.set_xlabel("Characters in the text")
    axes.set_ylabel("Misalignments an image,\nminus the CAM's")
    axes.legend(frameon=False, loc="lower left")
    return figure


def main() -> None:
    with rc_context(STYLE):
        for plot in (gate, alignment):
            plot().savefig(DOCS / f"pictures/{plot.__name__}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()

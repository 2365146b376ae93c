"""The README's figures: run each route with its default settings, and print their table.

python -m benchmarks.headline FOLDER DATA

It takes about 45 minutes on two cores. A route that has finished is not trained again.
"""

import subprocess
import sys
import time
from pathlib import Path

from benchmarks import readers
from benchmarks.common import ENVIRONMENT, MINUTES, metrics, rows_of, table_row
from dan_core import Recognizer
from stages.common import layout
from stages.common.records.scores import Scores

SCRIPTS = {
    "starter": ("own_data", "offline-plates"),
    "ppocr": ("own_data", "plates"),
    "teaching": ("teaching", "plates"),
    "fields": ("fields", "cars"),
    "lines": ("recipes", "saintgall"),
}
"""Each folder's script, which prints its own details and checks its own targets."""
ROUTES = {
    "501 plates, from the starter": "starter/workspace",
    "501 plates, from PP-OCR": "ppocr/workspace",
    "100 plates and 401 unlabelled, a student": "teaching/0/student",
    "100 plates and 401 unlabelled, self-taught": "teaching/0/large",
    "100 photographs of cars": "fields/workspace",
    "468 lines of Saint Gall": "lines",
}
_TURNS = 3


def speed(workspace: Path, name: str) -> float:
    """Test images a second, from bytes. Each turn loads the model anew, so it remembers no text."""
    is_whole = (workspace / layout.PHOTOS / name).exists()
    images = [
        row["image"]
        for row in rows_of(workspace, name, layout.PHOTOS if is_whole else layout.SHARDS)
    ]
    seconds = 0.0
    for _ in range(turns := 1 if is_whole else _TURNS):
        model, start = Recognizer.load(workspace / layout.MODEL, "cpu"), time.perf_counter()
        (model.read_fields if is_whole else model.read)(images)
        seconds += time.perf_counter() - start
    return turns * len(images) / seconds


def with_interval(entry: Scores, metric: str) -> str:
    return "{:.1f} [{:.1f}, {:.1f}]".format(
        *(100 * x for x in (entry[metric], *entry[f"{metric}_ci"]))
    )


def main(folder: Path, data: Path) -> bool:
    statuses = []
    for name, (script, run) in SCRIPTS.items():
        words = [sys.executable, "-m", f"benchmarks.{script}", run, folder / name, data]
        statuses.append(
            subprocess.run(words + ["1"] * (script == "teaching"), env=ENVIRONMENT).returncode
        )
    readers.use_one_core()
    table_row("Route", "n", "Accuracy or F1 %", "CER %", "Base %", "Minutes", "Images a second")
    for route, path in ROUTES.items():
        ((name, entry),) = metrics(workspace := folder / path).items()
        is_crops = "accuracy" in entry
        scores = [with_interval(entry, "accuracy" if is_crops else "f1")]
        scores += [with_interval(entry, "cer") if is_crops else ""]
        scores += [100 * entry["base"]["accuracy"] if "base" in entry else ""]
        minutes = float((workspace / MINUTES).read_text())
        table_row(route, entry["n"], *scores, minutes, speed(workspace, name))
    return not any(statuses)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute()))

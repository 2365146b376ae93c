"""Text in two rows: on real plates, and with DAN-2D beside unfolding on rendered codes.

python -m benchmarks.two_rows plates FOLDER DATA [SUBSETS]
python -m benchmarks.two_rows rendered FOLDER [MODEL]...
"""

import sys
from pathlib import Path
from statistics import mean

import cv2
import numpy as np
from PIL import Image

from benchmarks.common import check, command, metrics, ppocr_file, rows_of, settings, table_row
from benchmarks.own_data import with_few_labels
from dan_core import Reading, Recognizer
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from stages.common import layout

CODES = {
    "synth.pattern": r"[A-Z]{2,3}\d{3,4}",
    "synth.stacked": 0.5,
    "synth.train": 20_000,
    "synth.val": 300,
    "priors.language": "labels",
    "model.max_length": 7,
    "train.steps": 600,
    "train.validate_every": 600,
    "ray.runner": "process",
}
MODELS = {
    "dan-1d": {},
    # Twice as high, so that a row has as many pixels. The square one has no more pixels in all.
    "dan-2d": {"model.encoder.form": "2d", "model.input.height": 64},
    "dan-2d-square": {
        "model.encoder.form": "2d",
        "model.input.height": 64,
        "model.input.width": 64,
    },
    "unfolded": {"model.input.unfold": True},
}


def stacked(plate: Pixels, reading: Reading) -> Pixels:
    """A plate cut between two characters, with its shorter, left part smaller and on top."""
    width = plate.shape[1]
    gaps = [char.x0 for char in reading.chars[1:]]
    cut = min(gaps, key=lambda x: abs(x - 0.42 * width), default=round(0.42 * width))
    rows = [cv2.resize(plate[:, :cut], None, fx=0.85, fy=0.85), plate[:, cut:]]
    width, fill = max(row.shape[1] for row in rows), np.median(plate, axis=(0, 1)).tolist()
    spares = [width - row.shape[1] for row in rows]
    return np.concatenate(
        [
            cv2.copyMakeBorder(row, 0, 0, n // 2, n - n // 2, cv2.BORDER_CONSTANT, value=fill)
            for row, n in zip(rows, spares, strict=True)
        ]
    )


def stack_every_other(folder: Path) -> None:
    """The starter's reading only shows where to cut."""
    paths = sorted(folder.glob("*.jpg"))[1::2]
    for path, reading in zip(paths, Recognizer.load("starter").read(paths), strict=True):
        Image.fromarray(stacked(decoding.load(path, 3), reading)).save(path, quality=95)


def plates(folder: Path, data: Path, subsets: int = 3) -> bool:
    """PP-OCR, fine-tuned on 100 labels, with the same plates in one row and in two."""
    table_row("Subset", "One row", "Every other in two rows")
    gaps = []
    for seed in range(subsets):
        parts, accuracies = with_few_labels("plates", folder / str(seed), data, seed), []
        for name in ("one", "two"):
            for part in ("train", "test") * (name == "two"):
                stack_every_other(parts / part)
            workspace, sets = folder / str(seed) / name, ("--train", parts / "train")
            sets += ("--test", parts / "test")
            command("dan-pipeline", "init", workspace, *sets, "--from", ppocr_file())
            command("dvc", "repro", "report", folder=workspace)
            accuracies.append(100 * metrics(workspace)["test"]["accuracy"])
        table_row(seed, *accuracies)
        gaps.append(accuracies[0] - accuracies[1])
    return check("points lost", mean(gaps), most=3)


def rendered(folder: Path, names: list[str]) -> None:
    """The quickstart's network on codes, of which half are stacked. Each crop is read once."""
    table_row("Model", "Minutes", "One row", "Two rows", "Column")
    for name in names:
        command("dan-pipeline", "init", folder / name, *settings(CODES | MODELS[name]))
        minutes = command("dvc", "repro", "train", folder=folder / name)
        rows, model = rows_of(folder / name, "synth"), Recognizer.load(folder / name / layout.MODEL)
        images = [decoding.load(row["image"]) for row in rows]
        readings = model.read(images, voting="none")
        right = np.array([r.text == row["text"] for r, row in zip(readings, rows, strict=True)])
        kinds = np.array([min(len(image) // 32, 3) for image in images])
        table_row(name, minutes, *(100 * right[kinds == kind].mean() for kind in (1, 2, 3)))


if __name__ == "__main__":
    kind, place, *more = sys.argv[1:]
    if kind == "plates":
        sys.exit(not plates(Path(place), Path(more[0]), *map(int, more[1:])))
    rendered(Path(place), more or list(MODELS))

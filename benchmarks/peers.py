"""The starter beside Tesseract and PP-OCR, from files to text on one core.

python -m benchmarks.peers accuracy|speed FOLDER DATA [READER]...

This needs Tesseract (Debian's `tesseract-ocr`).
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from statistics import mean

from benchmarks import readers, sets
from benchmarks.common import SEVEN, check, table_row
from benchmarks.readers import Reader
from dan_core.scoring import metrics

READERS: dict[str, Callable[[], Reader]] = {
    "starter": partial(readers.ours, "starter"),
    "starter-int8": partial(readers.ours, "starter", int8=True),
    "starter-no-lm": partial(readers.ours, "starter", lm_weight=0),
    "tesseract": lambda: readers.tesseract,
    "ppocr-padded": readers.pp_ocr_padded,
    "ppocr-unpadded": readers.pp_ocr_unpadded,
}
TIMED = {"iiit5k": readers.WORD, "plates": readers.LINE, "receipts": readers.LINE}
"""Small grey PNGs, colour JPEGs and longer JPEGs, each with the mode that suits Tesseract."""
CROPS, REPEATS = 200, 4


def accuracy(chosen: dict[str, Reader], folder: Path, data: Path) -> bool:
    tests, met = [sets.labelled(name, folder, data) for name in SEVEN], []
    table_row("Reader", *SEVEN, "Mean")
    for name, read in chosen.items():
        tallies = (metrics.count_errors(test.values(), read(list(test)), "alnum") for test in tests)
        scores = [100 * tally.scores()["accuracy"] for tally in tallies]
        table_row(name, *scores, mean(scores))
        if name.startswith("starter"):
            met += [check("IIIT5K", scores[0], least=87), check("mean", mean(scores), least=78)]
    return all(met)


def speed(chosen: dict[str, Reader], folder: Path, data: Path) -> bool:
    rates = {}
    table_row("Crops", *chosen)
    for name, mode in TIMED.items():
        paths = Random(0).sample(list(sets.labelled(name, folder, data)), CROPS)

        def tesseract(paths: list[Path], mode: int = mode) -> list[str]:
            return readers.tesseract(paths * REPEATS, mode)  # so that its start hardly counts

        timed = chosen | ({"tesseract": tesseract} if "tesseract" in chosen else {})
        found = readers.speeds(list(timed.values()), paths, turns=2, turn_seconds=2)
        rates[name] = {
            n: rate * (REPEATS if n == "tesseract" else 1)
            for n, rate in zip(timed, found, strict=True)
        }
        table_row(name, *map(round, rates[name].values()))
    words = rates["iiit5k"]
    met = [
        check(f"speed over {peer}", words["starter"] / words[peer], least=least)
        for peer, least in (("tesseract", 10), ("ppocr-unpadded", 25))
        if {"starter", peer} <= words.keys()
    ]
    return all(met)


if __name__ == "__main__":
    question, folder, data, *names = sys.argv[1:]
    readers.use_one_core()
    made = {name: READERS[name]() for name in names or READERS}
    sys.exit(not {"accuracy": accuracy, "speed": speed}[question](made, Path(folder), Path(data)))

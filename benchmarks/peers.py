"""Accuracy and speed, from files to text on one core, beside Tesseract and PP-OCR.

python -m benchmarks.peers WORKSPACE

The workspace is a trained one of the `words` recipe. This needs Tesseract (Debian's
`tesseract-ocr`).
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import mean
from timeit import timeit

from benchmarks.common import SEVEN, check, ppocr_file, rows_of, table_row
from dan_core import Recognizer
from dan_core.images import decoding
from dan_core.scoring import metrics
from stages.common import layout

Reader = Callable[[list[Path]], list[str]]
TURNS, TURN_SECONDS, ENOUGH_SECONDS = 4, 10, 90


def ours(model: str | Path, int8: bool = False) -> Reader:
    recognizer = Recognizer.load(model, "cpu", int8=int8)
    return lambda paths: [reading.text for reading in recognizer.read(paths)]


def tesseract(paths: list[Path]) -> list[str]:
    listing = paths[0].with_name("list.txt")
    listing.write_text("".join(f"{path}\n" for path in paths))
    done = subprocess.run(
        ["tesseract", listing, "stdout", "--psm", "8"],
        env=os.environ | {"OMP_THREAD_LIMIT": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    return [page.strip() for page in done.stdout.split("\f")][: len(paths)]


def pp_ocr() -> Reader:
    """Its recogniser alone, in its own batches. Naming the model's file rules out a download."""
    import rapidocr

    keys = {"Rec.model_path": str(ppocr_file()), "Global.log_level": "error"}
    engine = rapidocr.RapidOCR(params=keys | {"EngineConfig.onnxruntime.intra_op_num_threads": 1})
    return lambda paths: list(engine.recognize_txt([decoding.load(p, 3) for p in paths]).txts)


def accuracy(read: Reader, labels: dict[Path, str]) -> float:
    return 100 * metrics.tally(labels.values(), read(list(labels)), "alnum").scores()["accuracy"]


def speeds(readers: list[Reader], paths: list[Path]) -> list[float]:
    """Crops a second, with the whole list in each call.

    The readers take turns, so that a slow spell of the machine hits them all.
    """
    seconds: dict[Reader, list[float]] = {read: [] for read in readers}
    for _ in range(TURNS):
        for read, passes in seconds.items():
            end = time.monotonic() + TURN_SECONDS
            while time.monotonic() < end and sum(passes) < ENOUGH_SECONDS:
                passes.append(timeit(partial(read, paths), setup=gc.enable, number=1))
    return [len(paths) / mean(passes) for passes in seconds.values()]


def as_files(workspace: Path, name: str, folder: Path) -> dict[Path, str]:
    labels = {}
    for number, row in enumerate(rows_of(workspace, name)):
        (path := folder / f"{name}-{number}").write_bytes(row["image"])
        labels[path] = row["text"]
    return labels


def main(workspace: Path) -> bool:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    readers = {"`starter`": ours("starter"), "`starter`, int8": ours("starter", int8=True)}
    readers["`words`"] = ours(workspace / layout.MODEL)
    readers |= {"Tesseract": tesseract, "PP-OCRv6 small": pp_ocr()}
    results = []
    table_row("Reader", *SEVEN, "Mean", "Crops/s")
    with tempfile.TemporaryDirectory() as scratch:
        sets = {name: as_files(workspace, name, Path(scratch)) for name in SEVEN}
        timed = speeds(list(readers.values()), list(sets["iiit5k"]))
        for (name, read), rate in zip(readers.items(), timed, strict=True):
            scores = [accuracy(read, labels) for labels in sets.values()]
            results.append((scores, rate))
            table_row(name, *scores, mean(scores), f"{rate:,.0f}")
    *starters, (words, _), (peer, peer_speed), (_, pp_speed) = results
    lead = min(mine - theirs for mine, theirs in zip(words, peer, strict=True))
    met = [check("smallest lead of `words` over Tesseract", lead, least=0.01)]
    for name, (scores, speed) in zip(readers, starters, strict=False):
        met += [
            check(f"{name} on IIIT5K", scores[0], least=82),
            check(f"{name}, mean", mean(scores), least=72),
            check(f"{name}, speed over Tesseract's", speed / peer_speed, least=10),
            check(f"{name}, speed over PP-OCR's", speed / pp_speed, least=25),
        ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))

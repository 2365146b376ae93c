"""Accuracy and speed, from files to text on one core, beside Tesseract and PP-OCR.

python -m benchmarks.peers WORKSPACE

The workspace is a trained one of the `words` recipe. This needs Tesseract (Debian's
`tesseract-ocr`) and `pip install rapidocr`.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import mean

from benchmarks.common import SEVEN, check, rows_of, table_row
from dan_core import Recognizer, images, metrics
from stages import layout

Reader = Callable[[list[Path]], list[str]]
TIMED_SECONDS = 15


def ours(model: str | Path) -> Reader:
    recognizer = Recognizer.load(model, "cpu")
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

    model = Path(rapidocr.__file__).with_name("models") / "PP-OCRv6_rec_small.onnx"
    keys = {"Rec.model_path": str(model), "Global.log_level": "error"}
    engine = rapidocr.RapidOCR(params=keys | {"EngineConfig.onnxruntime.intra_op_num_threads": 1})
    return lambda paths: list(engine.recognize_txt([images.load(p, 3) for p in paths]).txts)


def measure(read: Reader, sets: dict[str, dict[Path, str]]) -> tuple[list[float], float]:
    """The accuracy in percent on each set, and crops a second over whole passes through IIIT5K."""
    start, count, texts = time.monotonic(), 0, {}
    while (seconds := time.monotonic() - start) < TIMED_SECONDS:
        texts["iiit5k"] = read(list(sets["iiit5k"]))
        count += len(sets["iiit5k"])
    accuracies = []
    for name, labels in sets.items():
        tally = metrics.tally(labels.values(), texts.get(name) or read(list(labels)), "alnum")
        accuracies.append(100 * tally.scores()["accuracy"])
    return accuracies, count / seconds


def as_files(workspace: Path, name: str, folder: Path) -> dict[Path, str]:
    labels = {}
    for number, row in enumerate(rows_of(workspace, name)):
        (path := folder / f"{name}-{number}").write_bytes(row["image"])
        labels[path] = row["text"]
    return labels


def main(workspace: Path) -> bool:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    readers = {"`starter`": ours("starter"), "`words`": ours(workspace / layout.MODEL)}
    readers |= {"Tesseract": tesseract, "PP-OCRv6 small": pp_ocr()}
    results = []
    table_row("Reader", *SEVEN, "Mean", "Crops/s")
    with tempfile.TemporaryDirectory() as scratch:
        sets = {name: as_files(workspace, name, Path(scratch)) for name in SEVEN}
        for name, read in readers.items():
            results.append(found := measure(read, sets))
            table_row(name, *found[0], mean(found[0]), f"{found[1]:,.0f}")
    (starter, speed), (words, _), (peer, peer_speed), (_, pp_speed) = results
    lead = min(mine - theirs for mine, theirs in zip(words, peer, strict=True))
    met = [
        check("smallest lead of `words` over Tesseract", lead, least=0.01),
        check("starter on IIIT5K", starter[0], least=82),
        check("starter's mean", mean(starter), least=72),
        check("starter's speed over Tesseract's", speed / peer_speed, least=10),
        check("starter's speed over PP-OCR's", speed / pp_speed, least=25),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))

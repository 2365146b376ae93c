"""The starter beyond scene text, how far its `review` mark can be trusted, and its size.

python -m benchmarks.starter FOLDER DATA
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from benchmarks import clean_print, readers, sets
from benchmarks.common import SEVEN, check, table_row
from dan_core import Recognizer
from dan_core.models import model_folder
from dan_core.scoring import metrics


def score_row(name: str, samples: Iterable[tuple[Any, str]], protocol: str) -> dict[str, float]:
    """Print and return a set's scores, in percent. `receipts` is labelled in capitals only."""
    recognizer, (images, labels) = Recognizer.load("starter", "cpu"), zip(*samples, strict=True)
    threshold, _ = recognizer.description.calibration_for().threshold(0.95)
    readings = recognizer.read(images)
    texts = [r.text.upper() if name == "receipts" else r.text for r in readings]
    right = [metrics.compare(*pair, protocol).correct for pair in zip(labels, texts, strict=True)]
    unmarked = [ok for ok, r in zip(right, readings, strict=True) if r.confidence >= threshold]
    found = {
        "accuracy": 100 * sum(right) / len(right),
        "cer": 100 * metrics.count_errors(labels, texts, protocol).scores()["cer"],
        "unmarked": 100 * len(unmarked) / len(right),
        "precision": 100 * sum(unmarked) / max(len(unmarked), 1),
        "missed": 100 * (len(unmarked) - sum(unmarked)) / len(right),
    }
    table_row(name, len(right), *found.values())
    return found


def main(folder: Path, data: Path) -> bool:
    names = (*SEVEN, "receipts", "plates", "handwriting")
    tests = {name: sets.labelled(name, folder, data) for name in names}
    readers.use_one_core()
    table_row("Set", "n", "Accuracy", "CER", "Unmarked", "Right among them", "Wrong and unmarked")
    found = {
        name: score_row(name, test.items(), "alnum" if name in (*SEVEN, "plates") else "exact")
        for name, test in tests.items()
    }
    kinds = {kind: list(clean_print.samples(kind)) for kind in clean_print.KINDS}
    for kind, samples in kinds.items():
        score_row(kind, samples, "exact")
    clean = score_row("clean print", (s for samples in kinds.values() for s in samples), "exact")
    spaced = (s for kind in clean_print.KINDS for s in clean_print.samples(kind, max_margin=2))
    margins = score_row("clean print with margins", spaced, "exact")
    size = sum(file.stat().st_size for file in model_folder.locate("starter").iterdir())
    met = [
        check("receipts", found["receipts"]["accuracy"], least=82),
        check("handwriting CER", found["handwriting"]["cer"], most=30),
        check("clean print", clean["accuracy"], least=95),
        check("clean print with margins", margins["accuracy"], least=92),
        check("clean print, wrong and unmarked", clean["missed"], most=2),
        *(check(f"{n}, precision", found[n]["precision"], least=92) for n in (*SEVEN, "receipts")),
        check("MB", size / 1e6, most=12),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))

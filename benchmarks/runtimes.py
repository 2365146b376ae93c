"""Whether ONNX Runtime reads a test set as PyTorch does, and how fast each is on one core.

python -m benchmarks.runtimes WORKSPACE SET [MODEL]
"""

import os
import sys
import time
from contextlib import suppress
from operator import eq
from pathlib import Path

import torch

from benchmarks.common import check, rows_of, table_row
from dan_core import Recognizer, UserError
from dan_core.models import model_folder
from dan_core.scoring import metrics
from stages.common import layout


def main(workspace: Path, name: str, model: Path) -> bool:
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)
    rows = rows_of(workspace, name)
    readers = {
        "PyTorch": Recognizer.load(model, "cpu", onnx=False),
        "ONNX": Recognizer.load(model, "cpu"),
    }
    with suppress(UserError):
        readers["ONNX, int8"] = Recognizer.load(model, int8=True)
    assert readers["ONNX"].runtime == "onnx"
    table_row("Runtime", "Batch", "Images/s", "Same text %", "Accuracy %", "CER %")
    met = []
    for size in (1, 64):
        texts = {}
        for title, recognizer in readers.items():
            start = time.monotonic()
            texts[title] = [r.text for r in recognizer.read((row["image"] for row in rows), size)]
            speed = len(rows) / (time.monotonic() - start)
            same = 100 * sum(map(eq, texts[title], texts["PyTorch"])) / len(rows)
            scores = metrics.count_errors(
                (row["text"] for row in rows), texts[title], "alnum"
            ).scores()
            cells = (
                f"{value:.2f}" for value in (same, 100 * scores["accuracy"], 100 * scores["cer"])
            )
            table_row(title, size, f"{speed:,.0f}", *cells)
            if title == "ONNX":
                met.append(same)
    return check("percent with the same text", min(met), least=99.9)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    chosen = model_folder.locate(sys.argv[3]) if sys.argv[3:] else folder / layout.MODEL
    sys.exit(not main(folder, sys.argv[2], chosen))

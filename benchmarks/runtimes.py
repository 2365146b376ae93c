"""Whether ONNX Runtime reads a test set as PyTorch does, and how fast each is on one core.

python -m benchmarks.runtimes WORKSPACE SET [MODEL]

It also tries the graph with its convolutions in int8, which `export` does not write.
"""

import os
import sys
import tempfile
import time
from itertools import islice
from operator import eq
from pathlib import Path

import torch

from benchmarks.common import check, rows_of, table_row
from dan_core import Recognizer, images, inputs, metrics, model_folder, runtime
from stages import layout, shards


def in_int8(model: Path, workspace: Path, name: str) -> Recognizer:
    """Its ranges come from training images."""
    from onnxruntime import quantization

    original = Recognizer.load(model, "cpu")
    size = original.description.model.input
    rows = islice(shards.read_rows(workspace / layout.SHARDS / name, "train", ["image"]), 100)
    fitted = (inputs.fit(images.load(row["image"], size.channels), size) for row in rows)
    feeds = ({"images": inputs.stack([p], inputs.padded_width(p.shape[1], size))} for p in fitted)

    class Feeds(quantization.CalibrationDataReader):
        def get_next(self) -> dict[str, object] | None:
            return next(feeds, None)

    with tempfile.NamedTemporaryFile(suffix=".onnx") as file:
        quantization.quantize_static(
            model / model_folder.GRAPH,
            file.name,
            Feeds(),
            quantization.QuantFormat.QOperator,
            op_types_to_quantize=["Conv", "Relu", "Add"],
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
        graph = runtime.Graph(Path(file.name).read_bytes())
    return Recognizer(original.description, exported=(graph, lambda: original.network))


def main(workspace: Path, name: str, model: Path) -> bool:
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)
    rows = rows_of(workspace, name)
    readers = {
        "PyTorch": Recognizer.load(model, "cpu", onnx=False),
        "ONNX": Recognizer.load(model, "cpu"),
        "ONNX, int8": in_int8(model, workspace, name),
    }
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
            scores = metrics.tally((row["text"] for row in rows), texts[title], "alnum").scores()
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

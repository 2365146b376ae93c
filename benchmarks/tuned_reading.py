"""Compare a fine-tuned PP-OCR with its own CTC head, and its speed with the original graph's.

python -m benchmarks.tuned_reading WORKSPACE
"""

import os
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import numpy as np
import onnxruntime

from benchmarks import peers
from benchmarks.common import check, ppocr_file, table_row
from benchmarks.long_lines import read_by_ctc
from dan_core import Recognizer
from dan_core.images import decoding, inputs
from dan_core.scoring import metrics
from pipeline.params import schema
from stages.common import layout

HEIGHT = 48


def original() -> peers.Reader:
    """The graph in ONNX Runtime, on each crop at its own width."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(ppocr_file(), options)
    listed = session.get_modelmeta().custom_metadata_map["character"].splitlines()
    characters = ["", *listed, " "]

    def read(path: Path) -> str:
        pixels = decoding.load(path, 3)
        width = max(round(pixels.shape[1] * HEIGHT / len(pixels)), 16)
        scaled = inputs.resize(pixels, HEIGHT, width)[:, :, ::-1].astype(np.float32) / 127.5 - 1
        (probabilities,) = session.run(None, {"x": scaled.transpose(2, 0, 1)[None]})
        return "".join(characters[token] for token, _ in groupby(probabilities[0].argmax(axis=1)))

    return lambda paths: [read(path) for path in paths]


def main(workspace: Path) -> bool:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    params, model = schema.load(workspace / layout.PARAMS), workspace / layout.MODEL
    whole, recognizer = peers.ours(model), Recognizer.load(model, "cpu")

    def by_ctc(paths: list[Path]) -> list[str]:
        return [read_by_ctc(recognizer, decoding.load(path, 3)) for path in paths]

    with tempfile.TemporaryDirectory() as scratch:
        labels = peers.as_files(workspace, params.data.test[0], Path(scratch))
        ours, theirs = peers.speeds([whole, original()], list(labels))
        table_row("Reader", "Accuracy %", "CER %")
        for name, read in (("CTC head", by_ctc), ("with the decoder and the gate", whole)):
            tally = metrics.tally(labels.values(), read(list(labels)), params.evaluate.protocol)
            table_row(name, *(f"{100 * tally.scores()[key]:.2f}" for key in ("accuracy", "cer")))
    print(f"crops a second: fine-tuned {ours:.1f}, original {theirs:.1f}")
    return check("speed over the original's", ours / theirs, least=1)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))

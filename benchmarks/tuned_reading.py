"""Compare a fine-tuned PP-OCR with its own CTC head, and its speed with the original graph's.

python -m benchmarks.tuned_reading WORKSPACE
"""

import sys
import tempfile
from itertools import groupby
from pathlib import Path

import torch

from benchmarks import readers, sets
from benchmarks.common import check, table_row
from dan_core import Recognizer
from dan_core.images import decoding, inputs
from dan_core.images.decoding import Pixels
from dan_core.scoring import metrics
from pipeline.params import schema
from stages.common import layout


@torch.no_grad()
def read_by_ctc(recognizer: Recognizer, pixels: Pixels) -> str:
    settings = recognizer.description.model.input
    fitted = inputs.fit(pixels, settings)
    batch = inputs.stack([fitted], fitted.shape[1], settings.standardise)
    log_probs = recognizer.network.eval().encode(torch.from_numpy(batch)).ctc
    assert log_probs is not None
    tokens = (token for token, _ in groupby(log_probs[0].argmax(dim=1).tolist()) if token)
    return recognizer.alphabet.decode(tokens).strip()


def main(workspace: Path) -> bool:
    readers.use_one_core()
    params, model = schema.load(workspace / layout.PARAMS), workspace / layout.MODEL
    whole, recognizer = readers.ours(model), Recognizer.load(model, "cpu")

    def by_ctc(paths: list[Path]) -> list[str]:
        return [read_by_ctc(recognizer, decoding.load(path, 3)) for path in paths]

    with tempfile.TemporaryDirectory() as scratch:
        labels = sets.as_files(workspace, params.data.test[0], Path(scratch))
        ours, theirs = readers.speeds([whole, readers.pp_ocr_unpadded()], list(labels))
        table_row("Reader", "Accuracy %", "CER %")
        for name, read in (("CTC head", by_ctc), ("with the decoder and the gate", whole)):
            tally = metrics.count_errors(
                labels.values(), read(list(labels)), params.evaluate.protocol
            )
            table_row(name, *(f"{100 * tally.scores()[key]:.2f}" for key in ("accuracy", "cer")))
    print(f"crops a second: fine-tuned {ours:.1f}, original {theirs:.1f}")
    return check("speed over the original's", ours / theirs, least=2)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1])))

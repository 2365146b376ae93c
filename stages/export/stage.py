"""The `export` stage."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding, inputs
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.reading import onnx_backend
from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import data_index, validation
from stages.export import graph
from stages.export.settings import ExportJob

SAMPLES = 100
INT8_SAMPLES = 5000
MAX_INT8_LOSS = 0.3
"""The points of accuracy that int8 must lose less than."""


def run(job: ExportJob, runtime: RuntimeSettings) -> None:
    data = data_index.read()
    if not validation.sample(data, 1):
        data = data.replace(val=data.train)
    samples = [row["image"] for row in validation.sample(data, SAMPLES)]
    rows = validation.sample(data, INT8_SAMPLES) if job.settings.int8 else []
    keep_int8 = partial(is_int8_worthwhile, rows, job.protocol) if rows else None
    same = export(layout.MODEL, samples, keep_int8)
    file = layout.MODEL / model_folder.GRAPH
    say(f"export: {file} reads {same} of {len(samples)} samples as PyTorch does")


def export(
    folder: Path,
    samples: Sequence[decoding.ImageLike],
    keep_int8: Callable[[Recognizer, Recognizer], bool] | None = None,
) -> int:
    """Add the ONNX file to a model folder if it passes. Returns how many readings were the same.

    `keep_int8` gets the float and the int8 reader, and decides whether to keep the int8 branch.
    """
    original = Recognizer.load(folder, "cpu", onnx=False)
    description, network = original.description, original.network
    build = partial(graph.build, network, description, (folder / model_folder.WEIGHTS).read_bytes())

    def reader(data: bytes, int8: bool = False) -> Recognizer:
        model = onnx_backend.OnnxModel(data, int8)
        return Recognizer(description, exported=(model, lambda: network))

    size = description.model.input
    fitted = (inputs.fit(decoding.load(sample, size.channels), size) for sample in samples)
    padded = ((pixels, inputs.padded_width(pixels.shape[1], size)) for pixels in fitted)
    batches = (inputs.stack([pixels], width, size.standardise) for pixels, width in padded)
    data = build(list(batches) if keep_int8 else ())
    if keep_int8 and not keep_int8(reader(data), reader(data, int8=True)):
        data = build()
    exported, expected = reader(data), original.read(samples, voting="none")
    batched, (alone,) = (exported.read(some, voting="none") for some in (samples, samples[:1]))
    same = sum(map(_agree, expected, batched))
    # Rounding can break a tie the other way, so a rare difference is no fault.
    if same < max(math.floor(0.98 * len(samples)), 1) or not _agree(alone, batched[0]):
        raise UserError(
            f"the ONNX model reads only {same} of {len(samples)} samples as PyTorch does, or reads "
            "one differently alone, so it was not written. The trained model still works. "
            "Install the versions of torch, onnx and onnxruntime in constraints.txt."
        )
    files.write_bytes(folder / model_folder.GRAPH, data)
    return same


def is_int8_worthwhile(rows: list[dict[str, Any]], protocol: str, *readers: Recognizer) -> bool:
    """Whether the second reader, in int8, is faster than the first and about as accurate."""
    seconds, accuracies = [], []
    for reader in readers:
        start = time.process_time()
        texts = [reading.text for reading in reader.read(row["image"] for row in rows)]
        seconds.append(time.process_time() - start)
        errors = metrics.count_errors((row["text"] for row in rows), texts, protocol)
        accuracies.append(100 * errors.scores()["accuracy"])
    speed, change = seconds[0] / seconds[1], accuracies[1] - accuracies[0]
    keep = speed > 1 and round(change, 6) > -MAX_INT8_LOSS
    say(
        f"export: int8 is {'kept' if keep else 'left out'}. On {len(rows):,} samples it has "
        f"{speed:.2f} times the speed, and changes the accuracy by {change:+.2f} points."
    )
    return keep


def _agree(first: Reading, second: Reading) -> bool:
    return first.text == second.text and abs(first.confidence - second.confidence) < 0.005

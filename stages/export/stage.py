"""The `export` stage."""

import math
from collections.abc import Sequence
from pathlib import Path

from dan_core import files, model_folder, runtime
from dan_core.errors import UserError
from dan_core.images import ImageLike
from dan_core.reading import Reading
from dan_core.recognizer import Recognizer
from stages import layout
from stages.console import say
from stages.export import graph
from stages.export.settings import ExportJob
from stages.priors import index
from stages.site import Site
from stages.train import validation

SAMPLES = 100


def run(job: ExportJob, site: Site) -> None:
    data = index.read()
    rows = validation.sample(data, SAMPLES) or validation.sample(
        data.model_copy(update={"val": data.train}), SAMPLES
    )
    same = export(layout.MODEL, [row["image"] for row in rows])
    file = layout.MODEL / model_folder.GRAPH
    say(f"export: {file} reads {same} of {len(rows)} samples as PyTorch does")


def export(folder: Path, samples: Sequence[ImageLike]) -> int:
    """Add the ONNX file to a model folder if it passes. Returns how many readings were the same."""
    original = Recognizer.load(folder, "cpu", onnx=False)
    description, network = original.description, original.network
    data = graph.build(network, description, (folder / model_folder.WEIGHTS).read_bytes())
    exported = Recognizer(description, exported=(runtime.Graph(data), lambda: network))
    expected = original.read(samples)
    together, (alone,) = exported.read(samples), exported.read(samples[:1])
    same = sum(map(_agree, expected, together))
    # Rounding can break a tie the other way, so a rare difference is no fault.
    if same < max(math.floor(0.98 * len(samples)), 1) or not _agree(alone, together[0]):
        raise UserError(
            f"the ONNX model reads only {same} of {len(samples)} samples as PyTorch does, or reads "
            "one differently alone, so it was not written. The trained model still works. "
            "Install the versions of torch, onnx and onnxruntime in constraints.txt."
        )
    with files.atomic(folder / model_folder.GRAPH) as scratch:
        scratch.write_bytes(data)
    return same


def _agree(first: Reading, second: Reading) -> bool:
    return first.text == second.text and abs(first.confidence - second.confidence) < 0.005

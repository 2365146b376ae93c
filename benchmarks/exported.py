"""How often the file that `dan-pipeline export` writes reads as the model does.

python -m benchmarks.exported IMAGES MODEL_FOLDER...
"""

import sys
import tempfile
from pathlib import Path
from statistics import mean

from benchmarks.common import check, command, table_row
from dan_core import Recognizer
from dan_core.images import decoding
from stages.export import standalone


def agreement(model: str, images: list[decoding.Pixels]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        command("dan-pipeline", "export", file := Path(scratch, "reader.onnx"), "--model", model)
        found = standalone.read(file.read_bytes(), images)
    expected = Recognizer.load(model, "cpu").read(images, lm_weight=0, voting="none")
    pairs = [pair for pair in zip(expected, found, strict=True) if pair[0].confidence > 0.5]
    same = 100 * mean(ours.text == its.text for ours, its in pairs)
    gap = mean(abs(ours.confidence - its.confidence) for ours, its in pairs)
    table_row(model, len(pairs), f"{same:.2f}", f"{gap:.4f}")
    return same


def main(folder: Path, models: list[str]) -> bool:
    paths = [path for path in sorted(folder.iterdir()) if decoding.has_image_suffix(path.name)]
    images = [decoding.load(path, 3) for path in paths]
    table_row("Model", "Crops over 0.5", "Same text %", "Mean gap in confidence")
    return check("least agreement", min(agreement(model, images) for model in models), least=99.5)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), sys.argv[2:]))

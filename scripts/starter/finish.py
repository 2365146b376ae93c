"""Turn a trained model into the starter. In its workspace: python scripts/starter/finish.py FOLDER

The pipeline builds no language model from rendered texts, and keeps an int8 path only if it loses
little accuracy. The starter needs both, and is calibrated on harder images than it validates on.
"""

import sys
from collections import Counter
from pathlib import Path
from random import Random
from typing import Any

from dan_core import Recognizer
from dan_core.images import decoding
from dan_core.images.settings import ViewSettings
from dan_core.models.language_model import LanguageModel
from dan_core.text import ngrams
from dan_core.text.alphabet import UNREADABLE
from dan_core.text.folding import fold
from stages.common import layout
from stages.common.records import data_index, validation
from stages.export.stage import SAMPLES, export
from stages.train import calibrating
from stages.train.data import augment
from stages.train.held_out import HeldOut

ORDER, MAX_NGRAMS = 6, 180_000
WEIGHT, BONUS = 0.25, 2.5
"""Chosen on the training splits of real sets. A higher weight helps words and harms codes."""
CALIBRATION_SAMPLES = 5000


def build_language_model(data: data_index.DataIndex) -> LanguageModel:
    texts = (
        fold(text)
        for text in data_index.training_labels(data, layout.SYNTH)
        if UNREADABLE not in text
    )
    commonest = Counter(ngrams.count(texts, ORDER)).most_common(MAX_NGRAMS)
    # Smaller counts leave more probability to what was cut off, such as names and codes.
    counts = {ngram: max(times // 3, 1) for ngram, times in sorted(commonest)}
    return LanguageModel(weight=WEIGHT, bonus=BONUS, folded=True, counts=counts)


def harder_samples(data: data_index.DataIndex) -> list[dict[str, Any]]:
    """Validation images with new distortions, which prevent overconfidence on real images."""
    random = Random(0)
    return [
        row | {"image": augment.line(decoding.load(row["image"], 1), random, strength=1)}
        for row in validation.sample(data, CALIBRATION_SAMPLES)
    ]


def main(folder: Path) -> None:
    data, recognizer = data_index.read(), Recognizer.load(layout.MODEL, "cpu")
    # Other widths would read half a point more of scene text, in half as much time again.
    reading = {"views": ViewSettings(), "language": build_language_model(data)}
    recognizer.description = recognizer.description.replace(**reading)
    held_out = [HeldOut(row, recognizer) for row in harder_samples(data)]
    calibrating.calibrate(recognizer, held_out, "exact")
    recognizer.save(folder)
    samples = [row["image"] for row in validation.sample(data, SAMPLES)]
    export(folder, samples, keep_int8=lambda exact, rounded: True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

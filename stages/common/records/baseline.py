"""A fine-tuned model's scores beside those of the model that it started from."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from stages.common.records import scores
from stages.common.records.predictions import Prediction
from stages.common.records.scores import Scores

TIMED = 100
"""The images that speeds are measured on."""
_FORGIVING = "alnum"
"""A base may differ from the labels in case and punctuation alone, which this protocol ignores."""


def beside(
    base: Path,
    model: Path,
    before: Sequence[Prediction],
    after: Sequence[Prediction],
    images: Sequence[bytes],
    protocol: str,
) -> Scores:
    """What a set's entry in `metrics.json` gains. `p` is the paired test's, for each metric."""
    paired = scores.compare(before, after, protocol)
    entry = scores.score(before, protocol) | {
        "p": {metric: paired[metric]["p"] for metric in ("accuracy", "cer", "wer")}
    }
    return _extras(model, after, images) | {"base": entry | _extras(base, before, images)}


def speed(read: Callable[[Sequence[bytes]], object], images: Sequence[bytes]) -> float:
    """Crops a second, once the model is loaded."""
    read(images[:1])
    start = time.perf_counter()
    read(images)
    return round(len(images) / (time.perf_counter() - start), 2)


def _extras(model: Path, made: Sequence[Prediction], images: Sequence[bytes]) -> Scores:
    tally = metrics.count_errors((p.label for p in made), (p.text for p in made), _FORGIVING)
    crops = speed(Recognizer.load(model).read, images)
    return {"crops_per_second": crops, "alnum_accuracy": tally.scores()["accuracy"]}


def describe(entry: Scores) -> str:
    base = entry["base"]
    return (
        f"  the base: accuracy {base['accuracy']:.1%} (p = {base['p']['accuracy']:.2g}), "
        f"CER {base['cer']:.2%} (p = {base['p']['cer']:.2g}); "
        f"{base['crops_per_second']:,.0f} crops a second against {entry['crops_per_second']:,.0f}"
    )

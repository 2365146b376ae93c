"""Comparing a fine-tuned model with its baseline: the base model that it started from."""

import time
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path

from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from stages.common.records import scores
from stages.common.records.predictions import Prediction
from stages.common.records.scores import Scores

TIMED_IMAGES = 100


def compare(
    base: Path,
    model: Path,
    before: Sequence[Prediction],
    after: Sequence[Prediction],
    images: Iterable[bytes],
    protocol: str,
) -> Scores:
    """More fields for a set's entry in `metrics.json`. `p` holds the paired test's p-values."""
    timed = list(islice(images, TIMED_IMAGES))

    def extras(folder: Path, predicted: Sequence[Prediction]) -> Scores:
        # The base may differ from the labels in case and punctuation alone, which `alnum` ignores.
        labels, texts = (p.label for p in predicted), (p.text for p in predicted)
        return {
            "crops_per_second": throughput(Recognizer.load(folder).read, timed),
            "alnum_accuracy": metrics.count_errors(labels, texts, "alnum").scores()["accuracy"],
        }

    paired = scores.compare(before, after, protocol)
    p_values = {metric: paired[metric]["p"] for metric in ("accuracy", "cer", "wer")}
    entry = scores.score(before, protocol) | {"p": p_values}
    return extras(model, after) | {"base": entry | extras(base, before)}


def throughput(read: Callable[[Sequence[bytes]], object], images: Sequence[bytes]) -> float:
    """Crops a second, after a warm-up."""
    read(images[:1])
    start = time.perf_counter()
    read(images)
    return round(len(images) / (time.perf_counter() - start), 2)


def describe(entry: Scores) -> str:
    base = entry["base"]
    return (
        f"  the base: accuracy {base['accuracy']:.1%} (p = {base['p']['accuracy']:.2g}), "
        f"CER {base['cer']:.2%} (p = {base['p']['cer']:.2g}); "
        f"{base['crops_per_second']:,.0f} crops a second against {entry['crops_per_second']:,.0f}"
    )

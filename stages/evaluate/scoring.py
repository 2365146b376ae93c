"""From predictions to the entry that `metrics.json` holds for a test set."""

from collections.abc import Sequence
from typing import Any

from dan_core import metrics
from stages.predictions import Prediction


def score(
    predictions: Sequence[Prediction], protocol: str, left_out: dict[str, int]
) -> dict[str, Any]:
    labels, texts = [p.label for p in predictions], [p.text for p in predictions]
    return metrics.tally(labels, texts, protocol).scores() | {
        "protocol": protocol,
        "truncated": sum(prediction.truncated for prediction in predictions),
        "left_out": left_out,
    }


def describe(name: str, entry: dict[str, Any]) -> str:
    left_out = "".join(f", {count} left out ({why})" for why, count in entry["left_out"].items())
    return (
        f"{name}: accuracy {entry['accuracy']:.1%}, CER {entry['cer']:.2%}, WER {entry['wer']:.1%} "
        f"(n = {entry['n']:,}, protocol {entry['protocol']}{left_out})"
    )

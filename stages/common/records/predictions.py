"""Per-sample predictions, as JSON Lines: in CSV, a label could pass for a number or a formula."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dan_core.io import files
from dan_core.reading.results import Reading
from dan_core.scoring import metrics

FILE = "predictions.jsonl"


@dataclass(frozen=True)
class Prediction:
    id: str
    label: str
    text: str
    correct: bool
    edits: int
    confidence: float
    truncated: bool = False
    misalignments: int = 0
    group: str | None = None


def from_readings(
    rows: Sequence[Mapping[str, Any]], readings: Sequence[Reading], protocol: str
) -> list[Prediction]:
    """Score each reading against the label in its row."""
    predicted = []
    for row, reading in zip(rows, readings, strict=True):
        details = reading.confidence, reading.truncated, reading.misalignments, row["group"]
        unscored = Prediction(row["id"], row["text"], "", False, 0, *details)
        predicted.append(with_text(unscored, reading.text, protocol))
    return predicted


def with_text(prediction: Prediction, text: str, protocol: str) -> Prediction:
    counts = metrics.compare(prediction.label, text, protocol)
    return replace(prediction, text=text, correct=bool(counts.correct), edits=counts.char_edits)


def write(path: Path, predictions: Iterable[Prediction]) -> None:
    files.write_jsonl(path, map(vars, predictions))


def read(path: Path) -> list[Prediction]:
    with path.open(encoding="utf-8") as file:
        return [Prediction(**json.loads(line)) for line in file]

"""Per-sample predictions, kept as JSON Lines so that no label is ever taken for anything else."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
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


def pair(
    rows: Sequence[Mapping[str, Any]], readings: Sequence[Reading], protocol: str
) -> list[Prediction]:
    """Set each row's reading against its label."""
    made = []
    for row, reading in zip(rows, readings, strict=True):
        facts = reading.confidence, reading.truncated, reading.misalignments, row["group"]
        made.append(
            with_text(
                Prediction(row["id"], row["text"], "", False, 0, *facts), reading.text, protocol
            )
        )
    return made


def with_text(prediction: Prediction, text: str, protocol: str) -> Prediction:
    counts = metrics.compare(prediction.label, text, protocol)
    return replace(prediction, text=text, correct=bool(counts.correct), edits=counts.char_edits)


def write(path: Path, predictions: Iterable[Prediction]) -> None:
    with files.atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.writelines(json.dumps(vars(item), ensure_ascii=False) + "\n" for item in predictions)


def read(path: Path) -> Iterator[Prediction]:
    with path.open(encoding="utf-8") as file:
        yield from (Prediction(**json.loads(line)) for line in file)

"""Per-sample predictions, kept as JSON Lines so that no label is ever taken for anything else."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dan_core import files, metrics

if TYPE_CHECKING:
    from dan_core.recognizer import Recognizer


@dataclass(frozen=True)
class Prediction:
    id: str
    label: str
    text: str
    confidence: float
    correct: bool
    edits: int
    truncated: bool = False
    group: str | None = None


def make(
    recognizer: "Recognizer", rows: Sequence[Mapping[str, Any]], protocol: str
) -> list[Prediction]:
    made = []
    for row, reading in zip(rows, recognizer.read(row["image"] for row in rows), strict=True):
        counts = metrics.compare(row["text"], reading.text, protocol)
        outcome = reading.confidence, bool(counts.correct), counts.char_edits, reading.truncated
        made.append(Prediction(row["id"], row["text"], reading.text, *outcome, row["group"]))
    return made


def write(path: Path, predictions: Iterable[Prediction]) -> None:
    with files.atomic(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.writelines(json.dumps(vars(item), ensure_ascii=False) + "\n" for item in predictions)


def read(path: Path) -> Iterator[Prediction]:
    with path.open(encoding="utf-8") as file:
        yield from (Prediction(**json.loads(line)) for line in file)

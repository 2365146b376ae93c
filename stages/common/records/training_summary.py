"""The files in `out/train`, which describe a training run."""

from pathlib import Path
from typing import Literal

from dan_core.io import files
from dan_core.settings import Settings
from stages.common import layout

FORMAT = 1
FILE = "summary.json"
HISTORY = "history.json"
VALIDATION = "validation.jsonl"


class TrainingSummary(Settings):
    format: Literal[1] = 1
    parameters: int
    steps: int
    samples: int
    seconds: float
    workers: int
    worker_digests: list[str]
    """SHA-256 of each worker's final weights."""
    best_step: int
    validation: dict[str, float] | None
    validation_hash: str
    """Two models' validation scores can be compared only if this is the same."""
    run_id: str | None


def read(folder: Path = layout.TRAINING) -> TrainingSummary:
    return TrainingSummary.model_validate(files.read_json(folder / FILE, FORMAT))

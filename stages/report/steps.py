"""What each step of teaching added, on the validation data."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dan_core.io import files
from stages.common import layout
from stages.common.records import predictions, scores, training_summary


class Step(NamedTuple):
    name: str
    accuracy: float
    cer: float
    is_kept: bool = True


def listed(protocol: str) -> list[Step]:
    """Empty unless the teacher was fine-tuned here and there are validation labels."""
    is_tuned = (layout.TUNED_TEACHER / training_summary.FILE).exists()
    if not (is_tuned and training_summary.read().validation):
        return []
    teacher = _training(layout.TUNED_TEACHER, "The teacher", "trained on the labels")
    model = _training(layout.TRAINING, "The model", "trained on labels and pseudo-labels")
    final = scores.score(predictions.read(layout.TRAINING / training_summary.VALIDATION), protocol)
    name = "With its language model and its second look"
    return [*teacher, *model, Step(name, final["accuracy"], final["cer"])]


def _training(folder: Path, subject: str, how: str) -> Iterator[Step]:
    """Its start, if it had a base, and its result. A result that did harm is not kept."""
    summary = training_summary.read(folder)
    rows = [row for row in files.read_json(folder / training_summary.HISTORY) if "val_cer" in row]
    if rows and rows[0]["step"] == 0:
        yield Step(f"{subject} at its start", rows[0]["val_accuracy"], rows[0]["val_cer"])
    for row in rows:
        if row["step"] == (summary.best_step or summary.steps):
            is_kept = summary.best_step > 0
            yield Step(f"{subject}, {how}", row["val_accuracy"], row["val_cer"], is_kept)

"""Calibrating a trained model's confidence on validation data."""

from dataclasses import replace
from typing import Any

from dan_core.models.language_model import LanguageModel
from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from dan_core.scoring.calibration import Calibration
from stages.common.records import predictions
from stages.common.records.predictions import Prediction
from stages.common.records.scores import scorable


def calibrate(
    recognizer: Recognizer,
    language: LanguageModel | None,
    rows: list[dict[str, Any]],
    protocol: str,
) -> list[Prediction]:
    """Give it that language model, and calibrate it with and without. Returns its predictions."""

    def describe(**keys: Any) -> None:
        recognizer.description = recognizer.description.model_copy(update=keys)

    describe(calibration=None, language=None)
    plain, made = _fit(recognizer, rows, protocol)
    if language:
        describe(language=language)
        fitted, made = _fit(recognizer, rows, protocol)
        describe(language=language.model_copy(update={"calibration": fitted}))
    describe(calibration=plain)
    return made


def _fit(
    recognizer: Recognizer, rows: list[dict[str, Any]], protocol: str
) -> tuple[Calibration | None, list[Prediction]]:
    made = predictions.pair(rows, recognizer.read(row["image"] for row in rows), protocol)
    kept = scorable(made, protocol)
    fitted = calibration.fit([p.confidence for p in kept], [p.correct for p in kept], protocol)
    if fitted:
        made = [replace(p, confidence=float(fitted.apply(p.confidence))) for p in made]
    return fitted, made

"""Calibrating a trained model's confidence on validation data."""

from dataclasses import replace
from typing import Any

from dan_core.models.language_model import LanguageModel
from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from stages.common.records import predictions
from stages.common.records.scores import scorable


def calibrate(
    recognizer: Recognizer,
    language: LanguageModel | None,
    rows: list[dict[str, Any]],
    protocol: str,
) -> list[predictions.Prediction]:
    """Set the language model, calibrate with and without it, and return the predictions."""
    description = recognizer.description.replace(calibration=None, language=None)
    recognizer.description = description
    plain, predicted = _fit(recognizer, rows, protocol)
    if language:
        recognizer.description = description.replace(language=language)
        fitted, predicted = _fit(recognizer, rows, protocol)
        language = language.replace(calibration=fitted)
    recognizer.description = description.replace(calibration=plain, language=language)
    return predicted


def _fit(
    recognizer: Recognizer, rows: list[dict[str, Any]], protocol: str
) -> tuple[calibration.Calibration | None, list[predictions.Prediction]]:
    readings = recognizer.read(row["image"] for row in rows)
    predicted = predictions.from_readings(rows, readings, protocol)
    scored = scorable(predicted, protocol)
    fitted = calibration.fit([p.confidence for p in scored], [p.correct for p in scored], protocol)
    if fitted:
        predicted = [replace(p, confidence=float(fitted.apply(p.confidence))) for p in predicted]
    return fitted, predicted

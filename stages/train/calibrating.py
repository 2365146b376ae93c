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
    """Set the language model, calibrate with and without it, and return the predictions."""

    def update_description(**keys: Any) -> None:
        recognizer.description = recognizer.description.model_copy(update=keys)

    update_description(calibration=None, language=None)
    plain, predicted = _fit(recognizer, rows, protocol)
    if language:
        update_description(language=language)
        fitted, predicted = _fit(recognizer, rows, protocol)
        update_description(language=language.model_copy(update={"calibration": fitted}))
    update_description(calibration=plain)
    return predicted


def _fit(
    recognizer: Recognizer, rows: list[dict[str, Any]], protocol: str
) -> tuple[Calibration | None, list[Prediction]]:
    predicted = predictions.from_readings(
        rows, recognizer.read(row["image"] for row in rows), protocol
    )
    scored = scorable(predicted, protocol)
    fitted = calibration.fit([p.confidence for p in scored], [p.correct for p in scored], protocol)
    if fitted:
        predicted = [replace(p, confidence=float(fitted.apply(p.confidence))) for p in predicted]
    return fitted, predicted

"""Calibrating a trained model's confidence on held-out samples."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dan_core.recognizer import Recognizer
from dan_core.scoring import calibration
from stages.common.records import predictions
from stages.common.records.scores import scorable
from stages.train import held_out
from stages.train.held_out import HeldOut


def calibrate(
    recognizer: Recognizer, samples: Sequence[HeldOut], protocol: str
) -> list[predictions.Prediction]:
    """Calibrate with and without its language model, and return the samples' predictions."""
    views, language = recognizer.description.views, recognizer.description.language
    plain, predicted = _fit(samples, protocol, views=views, language=None)
    if language:
        fitted, predicted = _fit(samples, protocol, views=views)
        language = language.replace(calibration=fitted)
    recognizer.description = recognizer.description.replace(calibration=plain, language=language)
    return predicted


def _fit(
    samples: Sequence[HeldOut], protocol: str, **changes: Any
) -> tuple[calibration.Calibration | None, list[predictions.Prediction]]:
    readings = list(held_out.read(samples, **changes))
    predicted = predictions.from_readings([sample.row for sample in samples], readings, protocol)
    scored = scorable(predicted, protocol)
    fitted = calibration.fit([p.confidence for p in scored], [p.correct for p in scored], protocol)
    if fitted:
        predicted = [replace(p, confidence=float(fitted.apply(p.confidence))) for p in predicted]
    return fitted, predicted

"""The probability that a teacher's reading is good enough to train on."""

from collections.abc import Sequence

from dan_core.scoring import calibration, metrics
from stages.common.records.teacher_results import TeacherSample

_CHARACTERS_PER_ERROR = 15
"""A long line is seldom wholly right, and still worth training on. So it counts as correct with
one error in this many characters, and its confidence is scaled to this length."""


class TeacherCalibration:
    def __init__(self, validation: Sequence[TeacherSample], protocol: str) -> None:
        rows = [row for row in validation if metrics.is_scorable(row.label, protocol)]
        self.correct = [_is_correct(row.label, row.text, protocol) for row in rows]
        confidences = [_length_normalised(row.text, row.confidence) for row in rows]
        self.curve = calibration.fit(confidences, self.correct, protocol)
        """None with too few samples. The teacher's own confidence is then used."""

    def probability(self, text: str, confidence: float) -> float:
        if not text:
            return 0.0
        confidence = _length_normalised(text, confidence)
        return float(self.curve.apply(confidence)) if self.curve else confidence


def _is_correct(label: str, text: str, protocol: str) -> bool:
    return metrics.compare(label, text, protocol).char_edits <= len(label) // _CHARACTERS_PER_ERROR


def _length_normalised(text: str, confidence: float) -> float:
    return float(confidence ** (_CHARACTERS_PER_ERROR / max(len(text), _CHARACTERS_PER_ERROR)))

"""How likely a teacher's reading is to be fit to learn from."""

from collections.abc import Sequence

from dan_core.scoring import calibration, metrics
from stages.common.records.teaching import Compared

_STRETCH = 15
"""A long line is seldom wholly right, and still worth learning. So one error is allowed, and the
confidence is taken, for each so many characters."""


class TeacherCalibration:
    def __init__(self, validation: Sequence[Compared], protocol: str) -> None:
        """Without enough validation samples, the teacher is taken at its word."""
        scored = [row for row in validation if metrics.is_scorable(row.label, protocol)]
        self.fit = [
            metrics.compare(row.label, row.text, protocol).char_edits <= len(row.label) // _STRETCH
            for row in scored
        ]
        sureness = [_sureness(row.text, row.confidence) for row in scored]
        self.calibration = calibration.fit(sureness, self.fit, protocol)

    def probability(self, text: str, confidence: float) -> float:
        if not text:
            return 0.0
        sureness = _sureness(text, confidence)
        return float(self.calibration.apply(sureness)) if self.calibration else sureness


def _sureness(text: str, confidence: float) -> float:
    return float(confidence ** (_STRETCH / max(len(text), _STRETCH)))

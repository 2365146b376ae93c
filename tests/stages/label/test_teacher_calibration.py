import pytest

from stages.common.records.teacher_results import TeacherSample
from stages.label.teacher_calibration import TeacherCalibration


def test_validation_corrects_an_overconfident_teacher():
    right, wrong = (TeacherSample("", "", b"", "a", None, *r) for r in (("a", 0.99), ("b", 0.9)))
    calibrated = TeacherCalibration([right, wrong] * 100, "exact")
    assert calibrated.probability("x", 0.9) < 0.5 < calibrated.probability("x", 0.99)
    assert TeacherCalibration([], "exact").probability("x", 0.9) == pytest.approx(0.9)

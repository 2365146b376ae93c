import base64
from types import SimpleNamespace

import pytest

from stages.report import charts


def test_the_loss_axis_has_plain_numbers():
    history = [{"step": step, "loss_text": 10.0**-step} for step in range(3)]
    svg = base64.b64decode(charts.training(history).partition(",")[2]).decode()
    assert "<!-- 0.1 -->" in svg and "mathdefault" not in svg


def test_each_point_of_the_calibration_plot_has_enough_samples():
    ranked = [SimpleNamespace(confidence=1.0, correct=True)] * 59
    ranked.append(SimpleNamespace(confidence=0.4, correct=False))
    assert charts.calibration_points(ranked).ravel() == pytest.approx([1, 1, 0.98, 29 / 30])
    assert charts.calibration_points([]).shape == (0, 2)

import base64

from stages.report import charts


def test_the_loss_axis_has_plain_numbers():
    history = [{"step": step, "loss_text": 10.0**-step} for step in range(3)]
    svg = base64.b64decode(charts.training(history).partition(",")[2]).decode()
    assert "<!-- 0.1 -->" in svg and "mathdefault" not in svg

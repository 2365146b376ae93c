import time
from types import SimpleNamespace

import pytest

from dan_core import UserError
from stages.export import graph
from stages.export.stage import export, is_int8_worthwhile
from tests.support.models import PICTURES, untrained


def test_a_graph_that_reads_differently_is_refused(tmp_path, monkeypatch):
    untrained("cam").save(tmp_path)
    wrong, build = untrained("cam").network, graph.build
    wrong.decoder.classifier.bias.data[2] = 99
    monkeypatch.setattr(graph, "build", lambda _, *rest: build(wrong, *rest))
    with pytest.raises(UserError, match="not written"):
        export(tmp_path, PICTURES)
    assert not (tmp_path / "model.onnx").exists()


@pytest.mark.parametrize(
    ("seconds", "wrong", "kept"), [(1, 0, True), (1, 2, True), (1, 3, False), (3, 0, False)]
)
def test_int8_must_be_faster_and_lose_under_three_in_a_thousand(monkeypatch, seconds, wrong, kept):
    def reader(wrong):
        readings = [SimpleNamespace(text="ab"[n < wrong]) for n in range(1000)]
        return SimpleNamespace(read=lambda images: readings)

    monkeypatch.setattr(time, "process_time", iter([0, 2, 0, seconds]).__next__)
    rows = [{"image": b"", "text": "a"}] * 1000
    assert is_int8_worthwhile(rows, "exact", reader(0), reader(wrong)) == kept

import pytest

from dan_core.text import gate_labels


def test_algorithm_1():
    matrix = gate_labels.transition_matrix(["the", "The", "tan", "to", "at4"])
    assert matrix["t"] == pytest.approx({"h": 1 / 3, "a": 1 / 3, "o": 1 / 3})
    assert matrix["a"] == {"n": 0.5, "t": 0.5}
    assert gate_labels.frequency_targets("THAT4", matrix) == pytest.approx([0, 1 / 3, 0, 0.5, 0])


def test_algorithm_2():
    roots = {"in", "ing", "ance"}
    assert gate_labels.root_targets("RINGING", roots) == [0, 0, 1, 0.5, 0, 1, 0.5]
    assert gate_labels.root_targets("dance", roots) == [0, 0, 1, 1, 1]
    assert gate_labels.root_targets("2024", roots) == [0, 0, 0, 0]


def test_roots_come_from_any_language():
    assert gate_labels.derive_roots(["Zeitung", "Leitung", "x1y"], 1) == ["eitung"]

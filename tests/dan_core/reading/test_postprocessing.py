import numpy as np

from dan_core.reading.postprocessing import place


def test_characters_keep_their_places_in_logical_order():
    chars, _ = place("12 בא", [0.5] * 5, np.array([5, 15, 25, 35, 45]) / 50, (10, 50), "rtl")
    assert [(c.char, c.x0, c.x1) for c in chars] == [
        ("א", 40, 50), ("ב", 30, 40), (" ", 20, 30), ("1", 0, 10), ("2", 10, 20)
    ]  # fmt: skip


def test_a_letter_and_its_mark_are_returned_composed():
    chars, _ = place(" e\u0301x", [1, 0.9, 0.6, 1], np.array([5, 15, 25, 35]) / 40, (10, 40), "ltr")
    assert [(c.char, c.confidence, c.x0, c.x1) for c in chars] == [
        ("é", 0.6, 10, 30),
        ("x", 1, 30, 40),
    ]

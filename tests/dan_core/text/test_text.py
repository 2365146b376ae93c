import numpy as np
import pytest
from bidi.algorithm import get_display
from hypothesis import given
from hypothesis import strategies as st

from dan_core.reading.postprocessing import place
from dan_core.scoring import metrics
from dan_core.text import bidi, gate_labels
from dan_core.text.lexicon import Lexicon
from dan_core.text.protocols import PROTOCOLS


@pytest.mark.parametrize(
    ("protocol", "expected"),
    [("exact", "Café No. 5!"), ("alnum", "cafno5"), ("cased", "CafNo5"), ("ascii", "CafNo.5!")],
)
def test_protocols(protocol, expected):
    assert PROTOCOLS[protocol]("Cafe\u0301 No. 5!") == expected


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


@pytest.mark.parametrize(
    ("logical", "glyphs"),
    [
        ("אב 123 גד", ["ד", "ג", " 123 ", "ב", "א"]),
        ("א (ב) 4.5", ["4.5 (", "ב", ") ", "א"]),
        ("אב pdf ג", ["ג", " pdf ", "ב", "א"]),
        ("ب\u064eت ١٢", ["١٢", " ", "ت", "ب\u064e"]),
        ("ب 50%", ["%50 ", "ب"]),
        ("plain (1)", ["plain (1)"]),
        ("١٢٣ ٤٥٦", ["٤٥٦", " ", "١٢٣"]),
        ("12 345", ["345 12"]),
        ("3.5", ["3.5"]),
    ],
)
def test_right_to_left_text_turns_both_ways(logical, glyphs):
    visual = bidi.to_visual(logical, "rtl")
    assert visual == "".join(glyphs)
    assert "".join(char for _, char in bidi.to_logical(visual, "rtl")) == logical


@given(st.lists(st.sampled_from(["שלום", "سلام", "12", "3.5", "(אב)", "1948,", "מה?"]), max_size=6))
def test_lines_with_numbers_survive_the_round_trip(words):
    text = " ".join(["אב", *words])
    assert "".join(c for _, c in bidi.to_logical(bidi.to_visual(text, "rtl"), "rtl")) == text


@given(st.lists(st.sampled_from(["كَتَبَ", "مُحَمَّدٌ", "שָׁלוֹם", "12", "(بِ)", "q\u0301x بَ"]), max_size=5))
def test_marks_first_is_the_order_of_get_display(words):
    text, order = " ".join(["دَرْسٌ", *words]), bidi.Order("rtl", marks_first=True)
    assert bidi.to_visual(text, order) == get_display(text)
    assert "".join(char for _, char in bidi.to_logical(get_display(text), order)) == text


def test_characters_keep_their_places_in_logical_order():
    chars, _ = place("12 בא", [0.5] * 5, np.array([5, 15, 25, 35, 45]), (10, 50), "rtl")
    assert [(c.char, c.x0, c.x1) for c in chars] == [
        ("א", 40, 50), ("ב", 30, 40), (" ", 20, 30), ("1", 0, 10), ("2", 10, 20)
    ]  # fmt: skip


def test_a_letter_and_its_mark_are_returned_composed():
    chars, _ = place(" e\u0301x", [1, 0.9, 0.6, 1], np.array([5, 15, 25, 35]), (10, 40), "ltr")
    assert [(c.char, c.confidence, c.x0, c.x1) for c in chars] == [
        ("é", 0.6, 10, 30),
        ("x", 1, 30, 40),
    ]


def test_a_word_list_corrects_words_and_phrases():
    assert Lexicon(["cat", "horse"]).correct("cot hors") == "cat horse"
    assert Lexicon(["New York", "Newark"]).correct("New Yurk") == "New York"


def test_of_equally_near_entries_the_earlier_wins():
    assert Lexicon(["carts", "cut", "ca"]).nearest("cat") == "cut"
    assert Lexicon(["b", "a"]).nearest("") == "b"


def test_only_arabic_digit_groups_turn_in_a_left_to_right_set():
    assert bidi.to_visual("١٢٣ ٤٥٦") == "٤٥٦ ١٢٣"
    assert bidi.to_visual("12 345 €") == "12 345 €"


def test_a_label_that_the_protocol_empties_is_not_scored():
    scores = metrics.count_errors(["Дом", "ab"], ["", "a"], "alnum").scores()
    assert (scores["n"], scores["accuracy"]) == (1, 0)

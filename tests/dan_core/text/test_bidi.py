import pytest
from bidi.algorithm import get_display
from hypothesis import given
from hypothesis import strategies as st

from dan_core.text import bidi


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
    text, order = " ".join(["دَرْسٌ", *words]), bidi.GlyphOrder("rtl", marks_first=True)
    assert bidi.to_visual(text, order) == get_display(text)
    assert "".join(char for _, char in bidi.to_logical(get_display(text), order)) == text


def test_only_arabic_digit_groups_turn_in_a_left_to_right_set():
    assert bidi.to_visual("١٢٣ ٤٥٦") == "٤٥٦ ١٢٣"
    assert bidi.to_visual("12 345 €") == "12 345 €"

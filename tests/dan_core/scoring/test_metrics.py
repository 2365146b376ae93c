from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from dan_core.scoring import metrics

TEXTS = st.text("ab ж𝄞", max_size=200)


@given(TEXTS, TEXTS)
def test_edits_of_characters_and_of_words_are_levenshteins(label, reading):
    counts = metrics.compare(label, reading, "exact")
    assert counts.char_edits == Levenshtein.distance(label, reading)
    assert counts.word_edits == Levenshtein.distance(label.split(), reading.split())


def test_a_label_that_the_protocol_empties_is_not_scored():
    scores = metrics.count_errors(["Дом", "ab"], ["", "a"], "alnum").scores()
    assert (scores["n"], scores["accuracy"]) == (1, 0)

import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core.text import ngrams
from dan_core.text.folding import fold
from dan_core.text.ngrams import EDGE, Ngrams, Packed


def test_witten_bell_has_its_known_values_and_sums_to_one():
    model = Ngrams(Packed.of(ngrams.count(["aab"], 2)), classes=3)
    alone = (1 + 3 / 3) / (4 + 3)  # b is one of four characters, which are of three kinds.
    assert math.exp(model.log_prob("a", "b")) == pytest.approx((1 + 2 * alone) / (2 + 2))
    for context in ("a", "b", EDGE, "?"):
        total = sum(math.exp(model.log_prob(context, char)) for char in "ab" + EDGE)
        assert total == pytest.approx(1)


@given(
    st.lists(st.text("ab\0ж𝄞", max_size=6), max_size=6), st.text("ab\0ж𝄞?", min_size=4, max_size=4)
)
@pytest.mark.parametrize("order", [1, 2, 4])
def test_probabilities_are_witten_bells_for_any_texts(order, texts, asked):
    counts, context, char = ngrams.count(texts, order), asked[: order - 1], asked[-1]
    expected = 1 / 7
    for length in range(order):
        following = Counter()
        for ngram, times in counts.items():
            if ngram[:-1].endswith(context[len(context) - length :]):
                following[ngram[-1]] += times
        if kinds := len(following):
            expected = (following[char] + kinds * expected) / (following.total() + kinds)
    assert math.exp(Ngrams(Packed.of(counts), classes=7).log_prob(context, char)) == pytest.approx(
        expected
    )


def test_a_folded_model_ignores_case_and_accents_and_treats_digits_alike():
    model = Ngrams(
        Packed.of(ngrams.count(map(fold, ["Łódź 12", "London"]), 4)), classes=30, folded=True
    )
    assert model.gain("lodz 97") == model.gain("ŁÓDŹ 12") > model.gain("lodz l2")

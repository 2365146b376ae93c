import itertools
import re
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core import UserError
from dan_core.text.pattern import Pattern, for_rendering
from stages.synth.settings import SynthSettings

EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "[ab]", "[^a]", ".", r"\d", "(?i:A)", "z"]),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map("".join),
        st.tuples(inner, inner).map(lambda pair: "({}|{})".format(*pair)),
        st.tuples(inner, st.sampled_from(["*", "+", "?", "{2}", "{1,2}?"])).map(
            lambda pair: "({}){}".format(*pair)
        ),
    ),
    max_leaves=5,
)


TEXTS = ["".join(chars) for n in range(5) for chars in itertools.product("ab1", repeat=n)]


@given(EXPRESSIONS)
def test_a_pattern_fits_what_python_matches(expression):
    matches = [bool(re.fullmatch(expression, text)) for text in TEXTS]
    try:
        pattern = Pattern(f"^(?:{expression})$", "ab1")
    except UserError:
        assert not any(matches[1:])
        return
    assert list(map(pattern.fits, TEXTS)) == matches
    assert re.fullmatch(expression, pattern.sample(Random(0), longest=6))


@pytest.mark.parametrize(
    "expression",
    ["(", r"(a)\1", "(?=a)a", r"a\bb", "a^b", "a{99999999}", "((a{99}){99}){99}", "(){99999999}"],
)
def test_bad_patterns_are_refused_by_name(expression):
    with pytest.raises(UserError, match="the pattern"):
        Pattern(expression, "ab")
    with pytest.raises(ValueError, match="the pattern"):
        SynthSettings(pattern=expression)


def test_a_pattern_with_millions_of_states_is_followed_lazily():
    assert Pattern("[ab]*a[ab]{30}", "ab").fits("b" * 50 + "a" * 31)
    assert re.fullmatch(r"€\d", for_rendering(r"€\d").sample(Random(0)))


WIDE_1, WIDE_7, HINDI_1 = "\uff11", "\uff17", "\u0967"


@pytest.mark.parametrize(
    ("expression", "labelled", "digits"),
    [
        (r"\d", "", "17"),
        (r"[\d.]", "", "17"),
        (r"\d", f"a{HINDI_1}", f"17{HINDI_1}"),
        (rf"\d|{WIDE_1}a", "", f"17{WIDE_1}{WIDE_7}"),
        (r"[\d\uff10-\uff19]", "", f"17{WIDE_1}{WIDE_7}"),
        (r"[^\d]", "", ""),
    ],
)
def test_a_digit_is_ascii_unless_the_pattern_or_the_labels_have_others(
    expression, labelled, digits
):
    known = f"17{WIDE_1}{WIDE_7}{HINDI_1}"
    assert "".join(filter(Pattern(expression, f"a{known}", labelled).fits, known)) == digits


def test_a_model_with_no_ascii_digits_reads_its_own():
    assert Pattern(r"\d", f"a{HINDI_1}").fits(HINDI_1)

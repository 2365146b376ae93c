import itertools
import math
import re
import sys
from collections import Counter, defaultdict
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core import Recognizer, UserError
from dan_core.models.language_model import LanguageModel
from dan_core.reading.prefix_search import PrefixSearch
from dan_core.reading.steps import Steps
from dan_core.text import ngrams, wordlist
from dan_core.text.folding import fold
from dan_core.text.ngrams import EDGE, Ngrams
from dan_core.text.pattern import Pattern, for_rendering
from stages.common.records.index import NgramCounts
from stages.synth.settings import SynthSettings
from stages.train import lm_weight
from tests.dan_core.test_recognizer import untrained
from tests.support import draw, encoded, run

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


def steps_of(probabilities, total=-1.0):
    return Steps([], np.zeros(0), total, np.zeros(0), False, 0, None, None, np.log(probabilities))


def in_full(texts, order):
    return NgramCounts(ngrams.count(texts, order), private=False)


def text_chances(probabilities):
    """By summing over every path."""
    found = defaultdict(float)
    for path in itertools.product(range(4), repeat=len(probabilities)):
        text = "".join(" ab1"[token] for token, _ in itertools.groupby(path) if token)
        found[text] += probabilities[range(len(path)), path].prod()
    return found


def test_witten_bell_has_its_known_values_and_sums_to_one():
    model = Ngrams(ngrams.count(["aab"], 2), classes=3)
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
    assert math.exp(Ngrams(counts, classes=7).log_prob(context, char)) == pytest.approx(expected)


def test_a_folded_model_minds_no_case_accent_or_digit():
    model = Ngrams(ngrams.count(map(fold, ["Łódź 12", "London"]), 4), classes=30, folded=True)
    assert model.gain("lodz 97") == model.gain("ŁÓDŹ 12") > model.gain("lodz l2")


@given(st.text())
def test_folding_keeps_each_characters_place(text):
    assert len(fold(text)) == len(text)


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


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("expression", [None, r"[ab]\d", "a+b?"])
def test_the_search_finds_the_likeliest_text_and_its_probability(seed, expression):
    probabilities = np.random.default_rng(seed).dirichlet([2] * 4, 4)
    pattern = expression and Pattern(expression, "ab1")
    found = PrefixSearch("ab1", 200, pattern=pattern)(steps_of(probabilities))
    fitting = {
        t: p for t, p in text_chances(probabilities).items() if not pattern or pattern.fits(t)
    }
    best = max(fitting, key=fitting.get)
    assert "".join(" ab1"[token] for token in found.tokens) == best
    assert math.exp(found.total) == pytest.approx(fitting[best], rel=0.02)


def test_a_very_long_line_neither_underflows_nor_overflows():
    probabilities = np.tile([[0.2, 0.7, 0.05, 0.05], [0.2, 0.05, 0.7, 0.05]], (2000, 1))
    model = Ngrams(ngrams.count(["ab" * 50], 3), classes=4)
    found = PrefixSearch("ab1", ngrams=model, weight=1, bonus=3)(steps_of(probabilities))
    assert found.tokens == [1, 2] * 2000 and -4000 < found.total < -100


def test_the_language_model_settles_a_doubt_and_no_certainty():
    model = Ngrams(ngrams.count(["ab"] * 20, 3), classes=4)
    search = PrefixSearch("ab1", ngrams=model, weight=0.5, bonus=1)
    doubt = np.array([[0.01, 0.97, 0.01, 0.01], [0.01, 0.01, 0.43, 0.55]])
    sure = np.array([[0.01, 0.97, 0.01, 0.01], [1e-5, 1e-5, 1e-5, 1]])
    assert search(steps_of(doubt)).tokens == [1, 2]
    assert search(steps_of(sure)).tokens == [1, 3]


def test_a_character_with_no_count_is_not_overruled_where_the_network_is_fairly_sure():
    counts = ngrams.count(["aa", "ab", "aba"] * 500, 6)
    probabilities = np.array([[0.001, 0.997, 0.001, 0.001], [0.01, 0.001, 0.01, 0.979]])
    for uncounted, tokens in ((None, [1, 2]), (-7, [1, 3])):
        model = Ngrams(counts, 18_000, uncounted=uncounted)
        search = PrefixSearch("abü", ngrams=model, weight=0.45, bonus=2)
        assert search(steps_of(probabilities)).tokens == tokens


@pytest.mark.parametrize("seed", range(4))
def test_thousands_of_unlikely_classes_change_no_search(seed):
    probabilities = np.random.default_rng(seed).dirichlet([1] * 4, 9)
    wide, places = np.full((9, 3000), 1e-12), [0, 7, 1500, 2999]
    wide[:, places] = probabilities
    characters = [chr(0x4E00 + number) for number in range(1, 3000)]
    characters[6], characters[1499], characters[2998] = "ab1"
    keys = {"ngrams": Ngrams(ngrams.count(["ab1", "ab"], 3), 4), "weight": 0.5, "bonus": 1}
    expected = PrefixSearch("ab1", **keys)(steps_of(probabilities))
    found = PrefixSearch("".join(characters), **keys)(steps_of(wide))
    assert found.tokens == [places[token] for token in expected.tokens]
    assert found.total == pytest.approx(expected.total)


def test_a_sure_reading_is_searched_only_where_the_search_could_overturn_it():
    model = Ngrams(ngrams.count(["ab"] * 20, 3), classes=4)
    sure = steps_of(np.array([[0.01, 0.97, 0.01, 0.01]]), total=math.log(0.99))
    assert PrefixSearch("ab1", ngrams=model, weight=0.3)(sure).tokens == []
    for keys in ({"weight": 1}, {"allowed": [True] * 4}, {"pattern": Pattern("a", "ab1")}):
        assert PrefixSearch("ab1", ngrams=model, **{"weight": 0.3} | keys)(sure).tokens == [1]


@pytest.mark.parametrize("onnx", [True, False])
def test_a_pattern_steers_the_reading_and_a_misfit_has_no_confidence(onnx):
    starter, images = Recognizer.load("starter", onnx=onnx), [draw("AB1O5"), draw("hello")]
    plain = starter.read(images)[0]
    fit, misfit = starter.read(images, pattern=r"[A-Z]{2}\d[A-Z]\d")
    assert plain.text != fit.text == "AB1O5"
    assert re.fullmatch(r"[A-Z]{2}\d[A-Z]\d", misfit.text)
    assert misfit.confidence < 0.01 < fit.confidence
    assert all(abs(a.x0 - b.x0) <= 3 for a, b in zip(plain.chars, fit.chars, strict=True))
    (cramped,) = starter.read(images[:1], pattern=r"\d{200}")
    assert (cramped.text, round(cramped.confidence, 4)) == ("", 0)


def test_a_language_model_is_stored_and_read_with_no_pytorch(tmp_path):
    starter = Recognizer.load("starter")
    language = LanguageModel(weight=2, bonus=3, counts=ngrams.count(["7O4O2"] * 50, 4))
    starter.description = starter.description.model_copy(update={"language": language})
    starter.save(tmp_path)
    graph = sys.modules["dan_core"].__path__[0] + "/starter/model.onnx"
    run("cp", graph, tmp_path)
    draw("7O4O2").save(tmp_path / "code.png")
    program = """if True:
        import sys
        from dan_core import Recognizer
        model = Recognizer.load(".", "cpu")
        for options in ({}, {"lm_weight": 0}, {"beam": 5}, {"allowed": "7O42"}):
            print(model.read(["code.png"], **options)[0].text)
        assert "torch" not in sys.modules
    """
    plain = Recognizer.load("starter").read([tmp_path / "code.png"], lm_weight=0)[0].text
    assert plain != "7O4O2"
    texts = run(sys.executable, "-c", program, cwd=tmp_path).stdout.split()
    assert texts == ["7O4O2", plain, "7O4O2", "7O4O2"]
    with pytest.raises(UserError, match="no language model"):
        untrained("counting").read([draw("a")], lm_weight=1)


def test_the_language_model_is_kept_only_where_validation_gains():
    starter, random = Recognizer.load("starter"), Random(0)
    rows = [{"image": encoded(draw("7O4O2", random)), "text": "7O4O2"} for _ in range(30)]
    assert lm_weight.tune(starter, in_full(["7O4O2"] * 50, 4), rows, "exact").weight > 0
    assert lm_weight.tune(starter, in_full(["70402"] * 50, 4), rows, "exact") is None


def test_a_validation_set_with_too_few_errors_is_judged_by_how_predictable_its_labels_are():
    starter, random = Recognizer.load("starter"), Random(0)

    def chosen(texts):
        rows = [{"image": encoded(draw(text, random)), "text": text} for text in texts[:12]]
        return lm_weight.tune(starter, in_full(texts[12:], 6), rows, "exact")

    assert chosen(random.choices(["Total", "Cash", "Change"], k=60)).weight == 0.3
    assert chosen([str(random.randrange(10**4, 10**5)) for _ in range(60)]) is None


def test_a_bases_language_model_is_inherited_only_where_it_predicts_the_labels_better():
    starter, random = Recognizer.load("starter"), Random(0)
    english = starter.description.language

    def chosen(texts):
        rows = [{"image": encoded(draw(text, random)), "text": text} for text in texts[:12]]
        return lm_weight.tune(starter, in_full(texts[12:], 6), rows, "exact", english)

    inherited = chosen(wordlist.english()[200:260])
    assert inherited.folded and inherited.counts == english.counts
    assert not chosen(random.choices(["Jumlah", "Tunai", "Baki"], k=60)).folded
    assert chosen(["".join(random.choices("BCDFGHKMNPRTX", k=6)) for _ in range(60)]) is None

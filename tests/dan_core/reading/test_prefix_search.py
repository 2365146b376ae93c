import itertools
import math
import re
import shutil
import sys
from collections import defaultdict

import numpy as np
import pytest

from dan_core import Recognizer, UserError
from dan_core.models import model_folder
from dan_core.models.language_model import LanguageModel
from dan_core.reading.prefix_search import PrefixSearch
from dan_core.reading.token_sequence import TokenSequence
from dan_core.text import ngrams
from dan_core.text.ngrams import Ngrams, Packed
from dan_core.text.pattern import Pattern
from tests.support.commands import run
from tests.support.models import untrained
from tests.support.samples import draw


def greedy_with(probabilities, total=-1.0):
    return TokenSequence(
        [], np.zeros(0), total, np.zeros(0), False, 0, None, None, np.log(probabilities)
    )


def text_probabilities(probabilities):
    """By summing over every path."""
    found = defaultdict(float)
    for path in itertools.product(range(4), repeat=len(probabilities)):
        text = "".join(" ab1"[token] for token, _ in itertools.groupby(path) if token)
        found[text] += probabilities[range(len(path)), path].prod()
    return found


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("expression", [None, r"[ab]\d", "a+b?"])
def test_the_search_finds_the_likeliest_text_and_its_probability(seed, expression):
    probabilities = np.random.default_rng(seed).dirichlet([2] * 4, 4)
    pattern = expression and Pattern(expression, "ab1")
    found = PrefixSearch("ab1", 200, pattern=pattern)(greedy_with(probabilities))
    fitting = {
        t: p for t, p in text_probabilities(probabilities).items() if not pattern or pattern.fits(t)
    }
    best = max(fitting, key=fitting.get)
    assert "".join(" ab1"[token] for token in found.tokens) == best
    assert math.exp(found.total) == pytest.approx(fitting[best], rel=0.02)


def test_a_very_long_line_neither_underflows_nor_overflows():
    probabilities = np.tile([[0.2, 0.7, 0.05, 0.05], [0.2, 0.05, 0.7, 0.05]], (2000, 1))
    model = Ngrams(Packed.of(ngrams.count(["ab" * 50], 3)), classes=4)
    found = PrefixSearch("ab1", ngrams=model, weight=1, bonus=3)(greedy_with(probabilities))
    assert found.tokens == [1, 2] * 2000 and -4000 < found.total < -100


def test_the_language_model_overrules_only_an_uncertain_character():
    model = Ngrams(Packed.of(ngrams.count(["ab"] * 20, 3)), classes=4)
    search = PrefixSearch("ab1", ngrams=model, weight=0.5, bonus=1)
    doubt = np.array([[0.01, 0.97, 0.01, 0.01], [0.01, 0.01, 0.43, 0.55]])
    sure = np.array([[0.01, 0.97, 0.01, 0.01], [1e-5, 1e-5, 1e-5, 1]])
    assert search(greedy_with(doubt)).tokens == [1, 2]
    assert search(greedy_with(sure)).tokens == [1, 3]


def test_a_character_with_no_count_is_not_overruled_where_the_network_is_fairly_sure():
    counts = ngrams.count(["aa", "ab", "aba"] * 500, 6)
    probabilities = np.array([[0.001, 0.997, 0.001, 0.001], [0.01, 0.001, 0.01, 0.979]])
    for uncounted, tokens in ((None, [1, 2]), (-7, [1, 3])):
        model = Ngrams(Packed.of(counts), 18_000, uncounted=uncounted)
        search = PrefixSearch("abü", ngrams=model, weight=0.45, bonus=2)
        assert search(greedy_with(probabilities)).tokens == tokens


@pytest.mark.parametrize("seed", range(4))
def test_thousands_of_unlikely_classes_change_no_search(seed):
    probabilities = np.random.default_rng(seed).dirichlet([1] * 4, 9)
    wide, places = np.full((9, 3000), 1e-12), [0, 7, 1500, 2999]
    wide[:, places] = probabilities
    characters = [chr(0x4E00 + number) for number in range(1, 3000)]
    characters[6], characters[1499], characters[2998] = "ab1"
    keys = {
        "ngrams": Ngrams(Packed.of(ngrams.count(["ab1", "ab"], 3)), 4),
        "weight": 0.5,
        "bonus": 1,
    }
    expected = PrefixSearch("ab1", **keys)(greedy_with(probabilities))
    found = PrefixSearch("".join(characters), **keys)(greedy_with(wide))
    assert found.tokens == [places[token] for token in expected.tokens]
    assert found.total == pytest.approx(expected.total)


def test_a_sure_reading_is_searched_only_where_the_search_could_overturn_it():
    model = Ngrams(Packed.of(ngrams.count(["ab"] * 20, 3)), classes=4)
    sure = greedy_with(np.array([[0.01, 0.97, 0.01, 0.01]]), total=math.log(0.99))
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
    shutil.copy(model_folder.locate("starter") / model_folder.GRAPH, tmp_path)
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

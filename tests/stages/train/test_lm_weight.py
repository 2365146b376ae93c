from random import Random

from dan_core import Recognizer
from dan_core.text import ngrams, wordlist
from stages.common.records.data_index import NgramCounts
from stages.train import lm_weight
from tests.support.samples import draw, encoded


def in_full(texts, order):
    return NgramCounts(ngrams.count(texts, order), private=False)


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

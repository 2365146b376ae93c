from dataclasses import replace
from random import Random

import pytest

from dan_core import Answer, Recognizer
from dan_core.fields import answers
from dan_core.fields.chooser import Chooser
from dan_core.fields.layout import Layout
from dan_core.scoring import calibration
from tests.support import scenes


@pytest.fixture(scope="module")
def read():
    return Recognizer.load("starter", "cpu").read


@pytest.fixture(scope="module")
def choosers():
    return [scenes.receipt_chooser(name) for name in ("total", "tip")]


def given(placed, choosers, read, looks=None):
    looks = looks or [scenes.page(*placed)] * 3
    found = answers.find(scenes.pixels(*placed), looks, choosers, read, rtl=False)
    return answers.calibrated(found, choosers, 0.95)


@pytest.mark.parametrize("seed", range(100, 104))
def test_the_words_beside_an_amount_choose_it_and_a_field_may_have_none(seed, choosers, read):
    placed, labels = scenes.receipt(seed)
    total, tip = given(placed, choosers, read)
    assert [total.text, tip.text] == [*labels["total"], *(labels["tip"] or [""])]
    assert total.polygon[0] == next((x, y) for text, x, y in placed if text == total.text)
    assert bool(tip.polygon) == bool(labels["tip"])


def test_a_field_may_have_several_answers(read):
    def race(seed):
        random = Random(seed)
        numbers = [str(random.randint(1000, 9999)) for _ in range(seed % 4)]
        placed = [(text, 30 + 200 * n, 300, 44) for n, text in enumerate(numbers)]
        return [*placed, (f"{random.randint(1000, 9999)}", 250, 40, 18)], numbers

    chooser = scenes.trained_chooser("bib", list(map(race, range(40))))
    placed, numbers = race(103)
    assert sorted(answer.text for answer in given(placed, [chooser], read)) == sorted(numbers)


def test_a_closer_look_is_taken_only_when_an_answer_is_missing(choosers, read):
    placed, labels = scenes.receipt(101)
    full, empty = scenes.page(*placed), scenes.page()
    for pages, unused in (([full] * 3, 2), ([empty, full, full], 1), ([empty, empty, full], 0)):
        looks = iter(pages)
        assert given(placed, choosers, read, looks)[0].text == labels["total"][0]
        assert len(list(looks)) == unused


def test_a_missing_answer_that_every_image_should_have_is_marked(choosers, read):
    assert given([], choosers, read)[0] == Answer("total", "", 0.0, [], review=True)


def test_confidence_is_calibrated_and_decides_the_mark(choosers):
    right = [n % 2 == 0 for n in range(200)] + [True] * 200
    fitted = calibration.fit([0.8] * 200 + [0.99] * 200, right, "exact")
    chooser, answer = choosers[0].replace(calibration=fitted), Answer("total", "1", 0.8, [])
    (doubtful,) = answers.calibrated([answer], [chooser], 0.95)
    (sure,) = answers.calibrated([replace(answer, confidence=0.99)], [chooser], 0.95)
    assert doubtful.review and doubtful.confidence == pytest.approx(0.5, abs=0.1)
    assert not sure.review and sure.confidence > 0.95


def test_a_chooser_is_stored_as_json_without_one_images_words():
    samples = [(p, labels["total"]) for p, labels in map(scenes.receipt, range(10))]
    samples[0][0].append(("Jones 12.34", 40, 420))
    chooser = scenes.trained_chooser("total", samples)
    stored = chooser.model_dump_json()
    assert "total" in stored and "jone" not in stored.lower()
    layout = Layout(scenes.page(*scenes.receipt(50)[0]))
    assert Chooser.model_validate_json(stored).choose(layout) == chooser.choose(layout) != []

import math
from dataclasses import replace

import numpy as np
import pytest

from dan_core import Recognizer
from dan_core.images import rows
from dan_core.images.settings import ViewSettings
from dan_core.models.model_folder import TrainedOn
from dan_core.reading import batching
from dan_core.reading.second_look import SecondLook
from dan_core.reading.token_sequence import TokenSequence
from tests.support.ppocr import PPOCR, imported
from tests.support.samples import draw
from tests.support.stacks import stack

PLATES = [["KA 05", "MX 4821"], ["51-F2", "638.47"], ["BD", "7316"], list("TRHU452")]


@pytest.fixture(scope="module", params=["starter", "ppocr"])
def model(request):
    return Recognizer.load("starter", "cpu") if request.param == "starter" else imported(PPOCR)


@pytest.mark.parametrize("lines", PLATES, ids="".join)
def test_rows_and_columns_are_read_in_order_with_each_characters_place(model, lines):
    pixels, boxes = stack(lines, frame=len(lines) == 2)
    (reading,) = model.read([pixels])
    assert reading.text.replace(" ", "") == "".join(lines).replace(" ", "")
    chars = iter(char for char in reading.chars if char.char != " ")
    for line, (left, top, right, bottom) in zip(lines, boxes, strict=True):
        own = [next(chars) for _ in line.replace(" ", "")]
        centres = [(char.x0 + char.x1) / 2 for char in own]
        assert centres == sorted(centres) and left - 3 < centres[0] <= centres[-1] < right + 3
        assert all(top < (char.y0 + char.y1) / 2 < bottom for char in own)


@pytest.mark.parametrize("text", ["Invoice 4471 is overdue", "Platform 9 closed"])
def test_wide_margins_are_trimmed(model, text):
    pixels, ((left, top, right, bottom),) = stack([text], margin=90)
    (reading,) = model.read([pixels])
    first, *_, last = reading.chars
    assert reading.text == text
    assert (first.x0, last.x1, first.y0, first.y1) == pytest.approx(
        (left, right, top, bottom), abs=12
    )


def test_crowded_text_is_spread_out():
    text, model = "a small committee will meet all week", imported(PPOCR)
    crowded = draw(text).resize((8 * len(text) + 24, 48))
    (once,), (again,) = model.read([crowded], voting="none"), model.read([crowded])
    assert once.text != text and again.text == text


def test_attention_lies_on_each_characters_row():
    pixels, _ = stack(["BD", "7316"])
    (reading,) = Recognizer.load("starter").read([pixels], attention=True)
    upper = reading.attention[:, : reading.attention.shape[1] // 2].sum(axis=(1, 2))
    assert upper[0] > 0.8 and upper[-1] < 0.2


def test_a_sure_reading_costs_nothing_more(monkeypatch):
    starter = Recognizer.load("starter")
    (once,) = starter.read([draw("OPEN")], voting="none")
    monkeypatch.setattr(rows, "find", None)
    monkeypatch.setattr(SecondLook, "_pixels", None)
    assert starter.read([draw("OPEN")]) == [once]


def test_a_model_that_was_trained_on_one_row_keeps_its_sure_reading_of_one():
    stock, pixels = imported(PPOCR), stack(["ALABAMA", "47A8D4"], sizes=[22, 40], gap=8)[0]
    stock.description = stock.description.replace(views=ViewSettings(below=0.5))
    assert stock.read([pixels])[0].text.replace(" ", "") == "ALABAMA47A8D4"
    stock.description = stock.description.replace(trained_on=TrainedOn())
    assert stock.read([pixels])[0].text == "47A8D4"


def test_a_model_from_before_views_reads_each_crop_once():
    starter, pixels = Recognizer.load("starter"), stack(["BD", "7316"])[0]
    once = starter.read([pixels], voting="none")
    starter.description = starter.description.replace(views=None)
    assert starter.read([pixels]) == once and once[0].confidence == 0


def test_a_reading_does_not_depend_on_its_neighbours():
    starter = Recognizer.load("starter")
    images = [stack(lines)[0] for lines in PLATES] + [draw("OPEN"), stack(["7.95"], margin=60)[0]]
    together, alone = starter.read(images), [starter.read([image])[0] for image in images]
    assert [r.text for r in together] == [r.text for r in alone]
    assert [r.confidence for r in together] == pytest.approx([r.confidence for r in alone], 1e-3)


@pytest.mark.parametrize(
    ("readings", "text", "probability"),
    [
        ([("a", 0.5), ("b", 0.4), ("b", 0.3)], "b", (0.16 + 0.09) / 1.2),
        ([("a", 0.8), ("a", 0.8), ("a", 0.8)], "a", 0.8),
        ([("", 0.99), ("b", 0.6), ("", 0.99)], "b", 0.6),
    ],
)
def test_views_are_combined_by_their_probabilities(readings, text, probability):
    starter, given = Recognizer.load("starter"), iter(readings)
    description = starter.description.replace(views=ViewSettings(trim=False, widths=[1.25, 1.5]))
    blank = TokenSequence([], np.zeros(1), 0, np.zeros(1), False, 0, None, None)

    def decode(views):
        for view, (read, p) in zip(views, given, strict=False):
            view.decoded = replace(blank, tokens=starter.alphabet.encode(read), total=math.log(p))

    pixels = np.asarray(draw("ab"))
    decode(first := [batching.view_of(pixels, pixels, description.model.input)])
    (best,) = SecondLook(description, description.views, starter.alphabet, decode)(first)
    assert starter.alphabet.decode(best.decoded.tokens) == text
    assert math.exp(best.decoded.total) == pytest.approx(probability)

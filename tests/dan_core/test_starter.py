"""The model that comes with the package."""

import json

import numpy as np
import pytest

from dan_core import Recognizer
from dan_core.models import model_folder
from pipeline import recipes
from pipeline.params import schema
from stages.synth.text import accents
from tests.support.commands import cli
from tests.support.samples import draw

FOLDER = model_folder.locate("starter")
TEXTS = ["OPEN", "Station", "4071", "$19.99", "the quick brown fox", "A-7/B"]
TEXTS += ["-264.27", "olive oil", "Straße", "café", "€12,50"]


def test_it_is_small_covers_europes_letters_and_matches_its_recipe():
    description = model_folder.read_description(FOLDER)
    assert sum(file.stat().st_size for file in FOLDER.iterdir()) <= 12_000_000
    european = "".join(accents.LANGUAGES.values()) + "€£ÄÉŁŠ"
    assert {*map(chr, range(32, 127)), *european} <= set(description.alphabet)
    assert description.model == schema.validate(recipes.load("starter"), "starter").model


@pytest.mark.parametrize(("runtime", "int8"), [("onnx", False), ("onnx", True), ("torch", False)])
def test_it_reads_either_polarity(runtime, int8):
    recognizer = Recognizer.load("starter", "cpu", onnx=runtime == "onnx", int8=int8)
    pictures = [np.asarray(draw(text)) for text in TEXTS]
    readings = recognizer.read([*pictures, *(255 - picture for picture in pictures)])
    assert [reading.text for reading in readings] == TEXTS * 2
    assert recognizer.runtime == runtime


def test_it_is_never_sure_of_an_empty_or_upside_down_image_and_voting_turns_it():
    recognizer, upright = Recognizer.load("starter", "cpu"), np.asarray(draw("Station"))
    turned, blank = np.ascontiguousarray(upright[::-1, ::-1]), np.full((32, 90), 230, np.uint8)
    assert all(reading.confidence < 0.3 for reading in recognizer.read([turned, blank]))
    images = [upright, turned, np.asarray(draw("96"))]
    first, second, digits = recognizer.read(images, voting="rotations")
    assert (first.text, second.text, digits.text) == ("Station", "Station", "96")
    assert first.chars[0].x1 < upright.shape[1] / 3 < second.chars[0].x0


def test_two_lines_are_unreadable_at_first_and_read_at_a_second_look():
    recognizer = Recognizer.load("starter", "cpu")
    stacked = np.vstack([np.asarray(draw(text).resize((130, 32))) for text in ("Market", "Street")])
    for weight in (None, 0):
        (unfolded,) = recognizer.read([stacked], lm_weight=weight)
        assert unfolded.text.replace(" ", "") == "MarketStreet"
        (reading,) = recognizer.read([stacked], lm_weight=weight, voting="none")
        assert "\ufffd" in reading.text and reading.confidence == 0
        assert not any(char.confidence for char in reading.chars if char.char == "\ufffd")


def test_read_falls_back_on_it_and_says_so_but_not_past_a_broken_model(tmp_path):
    draw("Station").save(tmp_path / "sign.png")
    done = cli("read", "sign.png", "--json", cwd=tmp_path, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert json.loads(done.stdout)["text"] == "Station" and "the starter model reads" in done.stderr
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "onnxruntime" in imported and not imported & {"torch", "ray", "mlflow"}
    rounded = json.loads(cli("read", "sign.png", "--json", "--int8", cwd=tmp_path).stdout)
    assert rounded["text"] == "Station" and rounded != json.loads(done.stdout)
    (tmp_path / "out/model").mkdir(parents=True)
    assert "not a model folder" in cli("read", "sign.png", cwd=tmp_path, ok=False).stderr

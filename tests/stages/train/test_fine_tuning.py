"""Training on an imported encoder, in this process."""

import numpy as np
import pytest
import torch
from bidi.algorithm import get_display

from dan_core import Recognizer, UserError
from dan_core.text import bidi
from stages.common.records import data_index
from stages.export.stage import export
from stages.train import checkpoints
from tests.support.ppocr import ARABIC, PPOCR, TEXTS, imported, small_recogniser
from tests.support.samples import draw, load_json, make_set
from tests.support.training import new_loop, prepared, stop_at, train


def tuning(data, **keys):
    return prepared(data, recipe="pretrained", small={"train.batch_size": 4}, **keys)


def test_it_starts_with_the_bases_readings_and_learns_a_new_character(tmp_path):
    base = imported(PPOCR)
    base.save("base")
    new = "\N{RUNIC LETTER FEHU FEOH FE F}"
    assert new not in base.alphabet
    data = make_set(tmp_path / "data", 0, 0, more=["é1", "2é", "7X", "X45"])
    labels = data / "labels.csv"
    labels.write_text(labels.read_text("utf-8").replace("X", new), "utf-8")
    # The rate that `init` fits to a user's short crops. The recipe's own is for the benchmarks.
    inputs = tuning(data, train__steps=60, train__lr=2e-4, train__augment="none")
    loop = new_loop(inputs)
    recognizer, before = loop.recognizer, checkpoints.copy_weights(loop.network)
    assert set(recognizer.alphabet.characters) == {*base.alphabet.characters, new}
    assert recognizer.network.decoder.classifier.out_features == len("é12745") + 2
    assert recognizer.description.origin == base.description.origin
    assert [reading.text for reading in recognizer.read(map(draw, TEXTS))] == TEXTS

    loop.run()
    assert recognizer.read([data / "3.png"])[0].text == f"{new}45"
    after = checkpoints.copy_weights(loop.network)
    same = {name for name in before if torch.equal(before[name], after[name])}
    frozen = {name for name, p in loop.network.named_parameters() if not p.requires_grad}
    assert same == frozen >= {"encoder.levels.0.weights.0", "kept.ctc_head.weight"}


def test_characters_that_no_label_has_are_still_read_after_training(tmp_path):
    imported(PPOCR).save("base")
    recognizer = train(tuning(make_set(tmp_path / "data", 20, 0), train__steps=6)).recognizer
    texts = ["Müller", "Turn 180°", "Café €4.50"]
    assert [reading.text for reading in recognizer.read(map(draw, texts))] == texts


def noise():
    random = np.random.default_rng(0)
    shapes = [(1, width, 3) for width in (4, 9, 31)]
    return [random.integers(0, 256, s, np.uint8).repeat(32, 0).repeat(8, 1) for s in shapes]


@pytest.mark.parametrize("kind", ["counting", "ctc"])
def test_kept_characters_have_the_bases_readings_and_confidence_in_both_runtimes(tmp_path, kind):
    base = imported(small_recogniser(tmp_path / "original"))
    base.save("base")
    keys = {"model.input.height": 32, "model.alignment.kind": kind}
    keys["model.gate"] = "none" if kind == "ctc" else "add"
    before = base.read(noise())
    read = "".join(reading.text for reading in before)
    labelled = next(char for char in read if char.isdigit())
    assert len(set(read)) > 1
    inputs = tuning(make_set(tmp_path / "data", 4, 0, labelled), **keys)
    new_loop(inputs).recognizer.save("tuned")
    assert export(tmp_path / "tuned", noise()) == len(before)
    assert load_json("tuned/model.json")["format"] == 6
    for onnx in (True, False):
        tuned = Recognizer.load("tuned", "cpu", onnx=onnx)
        assert set(tuned.alphabet.kept) == set(base.alphabet.characters) - {labelled}
        for options in ({}, {"beam": 3}, {"allowed": "ж中" + labelled}):
            for ours, its in zip(*(r.read(noise(), **options) for r in (tuned, base)), strict=True):
                assert ours.text == its.text
                # The base takes a character's middle column, and the tuned model all of them.
                probabilities = ([char.confidence for char in r.chars] for r in (ours, its))
                assert next(probabilities) == pytest.approx(next(probabilities), rel=0.15)


def test_scripts_keeps_only_ascii_and_the_labels_scripts(tmp_path):
    imported(small_recogniser(tmp_path / "original")).save("base")
    data = make_set(tmp_path / "data", 0, 0, more=["1я", "2"])
    found = tuning(data, model__input__height=32, priors__base_characters="scripts").index
    assert found.alphabet == "12яж03456789~'# "


def test_an_arabic_base_is_trained_on_in_its_own_order(tmp_path):
    imported(small_recogniser(tmp_path / "original", characters=ARABIC)).save("base")
    text = "كَتَبَ 12 دَرسُ"
    inputs = tuning(make_set(tmp_path / "data", 0, 0, more=[text]), model__input__height=32)
    assert list(data_index.training_labels(inputs.index, "train")) == [get_display(text)]
    logical = bidi.to_logical(get_display(text), inputs.description().order)
    assert "".join(char for _, char in logical) == text


@pytest.mark.parametrize("kind", ["counting", "ctc", "cam"])
def test_any_decoder_trains_on_it_and_resumes_exactly(tmp_path, kind):
    imported(small_recogniser(tmp_path / "original")).save("base")
    keys = {"model.input.height": 32, "model.alignment.kind": kind, "train.checkpoint_every": 4}
    keys["model.gate"] = "none" if kind == "ctc" else "add"
    inputs = tuning(make_set(tmp_path / "data", 20, 0), **keys)
    with pytest.raises(KeyboardInterrupt):
        train(inputs, stop_at(7))
    resumed = train(inputs)
    for file in (tmp_path / inputs.checkpoints).glob("step-*"):
        file.unlink()
    whole = train(inputs)
    assert all(p.grad is not None for p in whole.network.parameters() if p.requires_grad)
    torch.testing.assert_close(
        resumed.network.state_dict(), whole.network.state_dict(), rtol=0, atol=0
    )


def test_a_base_with_another_encoder_is_refused(tmp_path):
    imported(small_recogniser(tmp_path / "original")).save("base")
    with pytest.raises(UserError, match="has the encoder `imported`"):
        prepared(make_set(tmp_path / "data", 4, 0), train__base="base")


def test_labels_in_capitals_keep_what_the_base_knew_of_small_letters(tmp_path):
    imported(PPOCR).save("base")
    data = make_set(tmp_path / "data", 4, 0)
    recognizer = new_loop(tuning(data, model__case="upper")).recognizer
    assert "g" not in recognizer.alphabet
    pictures, expected = [draw("Selangor 19"), draw("Müller")], ["SELANGOR 19", "MÜLLER"]
    assert [reading.text for reading in recognizer.read(pictures)] == expected

    recognizer.save("base")  # A second tuning trains some of the characters that were kept.
    data = make_set(tmp_path / "more", 4, 0, "GÜ")
    recognizer = new_loop(tuning(data, model__case="upper")).recognizer
    assert recognizer.alphabet.characters[:2] == "GÜ" and "9" in recognizer.alphabet.kept
    assert [reading.text for reading in recognizer.read(pictures)] == expected

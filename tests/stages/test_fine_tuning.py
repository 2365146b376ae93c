"""Training on an imported encoder, in this process."""

import pytest
import torch

from dan_core import UserError
from stages.train import checkpoints
from stages.train.distributed.team import Team
from stages.train.loop import Loop
from tests.dan_core.test_pretrained import TEXTS, imported
from tests.pretrained import PPOCR, small_recogniser
from tests.support import draw, make_set
from tests.training import prepared, stop_at, train


@pytest.fixture(autouse=True)
def in_a_workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
    assignment = tuning(data, train__steps=60, train__lr=2e-4, train__augment="none")
    loop = Loop(assignment, Team(), lambda event: None)
    recognizer, before = loop.recognizer, checkpoints.weights_of(loop.network)
    assert "ö" in recognizer.alphabet and "中" not in recognizer.alphabet
    assert recognizer.description.origin == base.description.origin
    assert [reading.text for reading in recognizer.read(map(draw, TEXTS))] == TEXTS

    loop.run()
    assert recognizer.read([data / "3.png"])[0].text == f"{new}45"
    after = checkpoints.weights_of(loop.network)
    same = {name for name in before if torch.equal(before[name], after[name])}
    frozen = {name for name, p in loop.network.named_parameters() if not p.requires_grad}
    assert same == frozen and "encoder.levels.0.weights.0" in frozen


@pytest.mark.parametrize("kind", ["counting", "ctc", "cam"])
def test_any_decoder_trains_on_it_and_resumes_exactly(tmp_path, kind):
    imported(small_recogniser(tmp_path / "original")).save("base")
    keys = {"model.input.height": 32, "model.alignment.kind": kind, "train.checkpoint_every": 4}
    keys["model.gate"] = "none" if kind == "ctc" else "add"
    assignment = tuning(make_set(tmp_path / "data", 20, 0), **keys)
    with pytest.raises(KeyboardInterrupt):
        train(assignment, stop_at(7))
    resumed = train(assignment)
    for file in (tmp_path / assignment.checkpoints).glob("step-*"):
        file.unlink()
    whole = train(assignment)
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
    recognizer = Loop(tuning(data, model__case="upper"), Team(), lambda event: None).recognizer
    assert "g" not in recognizer.alphabet
    assert recognizer.read([draw("Selangor 19")])[0].text == "SELANGOR 19"

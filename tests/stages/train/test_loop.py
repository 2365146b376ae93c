"""The training loop, in this process. tests/end_to_end runs it on Ray."""

from pathlib import Path

import pytest
import torch

from dan_core.errors import UserError
from pipeline import recipes
from pipeline.init import fitting
from pipeline.params import schema
from pipeline.workspace import plan
from stages.common import layout
from stages.common.records import shards
from stages.export.stage import export
from tests.support.samples import make_set, png, write
from tests.support.training import new_loop, prepared, stop_at, train


@pytest.mark.parametrize("optimizer", ["muon", "adadelta"])
@pytest.mark.parametrize("damage", [False, True])
def test_a_resumed_run_ends_as_an_unbroken_one(codes, optimizer, damage):
    keys = {
        "train__checkpoint_every": 4,
        "train__steps": 22,
        "train__optimizer": optimizer,
        "model__decoder__dropout": 0.2,
    }
    inputs, notes = prepared(codes / "val", **keys), []
    unbroken = train(inputs).network.state_dict()
    for file in Path(inputs.checkpoints).glob("step-*"):
        file.unlink()
    with pytest.raises(KeyboardInterrupt):
        train(inputs, stop_at(14))
    if damage:
        newest = max(Path(inputs.checkpoints).glob("step-*"))
        newest.write_bytes(newest.read_bytes()[:-9] + b"corrupted")
    resumed = train(inputs, lambda event: notes.append(event.get("note", ""))).network.state_dict()
    assert f"resuming from step {8 if damage else 12}" in notes
    assert any("damaged" in note for note in notes) == damage
    assert all(torch.equal(unbroken[name], resumed[name]) for name in unbroken)


def test_changed_params_start_afresh_and_say_why(codes, capsys):
    first = prepared(codes / "val")
    train(first)
    assert prepared(codes / "val", train__checkpoint_every=3).checkpoints == first.checkpoints
    assert prepared(codes / "val", train__lr=0.001).checkpoints != first.checkpoints
    assert "because of changes to train.lr" in capsys.readouterr().err


def test_one_sample_trains(tmp_path):
    assert train(prepared(make_set(tmp_path / "data", 1, 0))).progress.step == 12


def test_right_to_left_lines_are_learned_and_returned_in_logical_order(tmp_path):
    words = ["אב", "גדה", "שם", "12", "345", "לא"]
    text = write(
        tmp_path / "words.txt",
        "\n".join(f"{a} {b} {c}" for a in words[:3] for b in words for c in words),
    )
    keys = {
        "synth__text": str(text),
        "synth__style": "print",
        "synth__train": 300,
        "synth__test": 20,
    }
    keys |= {
        "data__train": {"synth": 1},
        "model__input__height": 24,
        "train__batch_size": 8,
        "train__steps": 500,
    }
    write(tmp_path / "a.png", png())
    with pytest.raises(UserError, match="synth"):  # It has not been rendered yet.
        prepared(write(tmp_path / "labels.csv", "a.png,x"), recipe="lines", **keys)
    plan.run_stage("synth")
    recognizer = train(prepared(tmp_path / "labels.csv", recipe="lines", **keys)).recognizer
    rows = list(shards.read_rows(layout.SHARDS / "synth", "test", ["image", "text"]))
    readings = recognizer.read(row["image"] for row in rows)
    assert sum(r.text == row["text"] for r, row in zip(readings, rows, strict=True)) >= 16
    assert all(reading.chars[0].x0 > reading.chars[-1].x0 for reading in readings)


def paper_recipes():
    """One for each model that they describe: `dan-iam` and `dan-rimes` have the same."""
    names = sorted(set(recipes.names()) - set(fitting.FITTED))
    return {repr(schema.validate(recipes.load(name), name).model): name for name in names}.values()


@pytest.mark.parametrize("recipe", paper_recipes())
def test_every_papers_model_trains_and_exports_at_full_size(tmp_path, recipe):
    data = make_set(tmp_path / "data", 3, 0)
    loop = new_loop(prepared(data, recipe=recipe, small={}, train__batch_size=1))
    assert 0 < loop.step(*next(loop.load_batches()))["loss"] < 10
    loop.recognizer.save(tmp_path / "model")
    assert export(tmp_path / "model", [data / "0.png"]) == 1

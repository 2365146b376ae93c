"""The training loop, in this process. tests/end_to_end runs it on Ray."""

import random
from pathlib import Path

import pytest
import torch

from dan_core.errors import UserError
from pipeline.workspace import plan
from stages.common import layout
from stages.common.records import shards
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
    # Random words: with a few fixed ones, a small model recites them and does not read.
    rng = random.Random(0)
    lines = [
        " ".join("".join(rng.sample(letters, rng.randint(2, 3))) for letters in kinds)
        for kinds in [("אבגשל", "12345", "אבגשל"), ("אבגשל", "אבגשל", "12345")] * 150
    ]
    text = write(tmp_path / "words.txt", "\n".join(lines))
    keys = {
        "synth__text": str(text),
        "synth__style": "print",
        "synth__train": 300,
        "synth__test": 20,
    }
    keys |= {
        "data__train": {"synth": 1},
        "model__input__height": 24,
        # The recipe's own encoder. With some seeds, the tests' tiny one never aligns.
        "model__encoder__channels": [16, 40, 64, 80],
        "model__encoder__features": 160,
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


def test_a_step_turns_tf32_off_in_both_passes(tmp_path):
    loop, seen = new_loop(prepared(make_set(tmp_path / "data", 2, 0))), []

    def note(*_):
        seen.append(torch.backends.cudnn.conv.fp32_precision)

    loop.network.encoder.register_forward_hook(note)
    next(loop.network.encoder.parameters()).register_hook(note)
    loop.step(*next(loop.load_batches()))
    assert seen == ["ieee", "ieee"]

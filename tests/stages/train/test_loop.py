"""Priors and the training loop, in this process. tests/pipeline runs them on Ray."""

import errno
from pathlib import Path

import pytest
import torch

from dan_core.errors import UserError
from pipeline import recipes
from pipeline.init import fitting
from pipeline.workspace import plan
from stages.common import layout
from stages.common.records import shards
from stages.export.stage import export
from stages.train import prepare
from stages.train.data import batches
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from tests.support.samples import make_set, png, write
from tests.support.training import prepared, stop_at, train

pytestmark = pytest.mark.usefixtures("in_tmp_path")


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


@pytest.mark.parametrize("key", ["model.input.one_polarity", "train.try_halfway"])
def test_a_key_from_a_later_release_leaves_older_checkpoints_valid(codes, key):
    def keys(value):
        inputs = prepared(codes / "val", **{key: value})
        return prepare.identity(inputs.job, inputs.index).keys()

    assert keys(True) - keys(False) == {key}


def test_a_full_disk_keeps_the_last_checkpoint(codes, monkeypatch):
    inputs, real = prepared(codes / "val", train__checkpoint_every=4), Path.write_bytes

    def fill_up(path, data):
        if "step-000000008" in path.name:
            real(path, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, data)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        train(inputs)
    assert sorted(file.name[:14] for file in Path(inputs.checkpoints).iterdir()) == [
        "job.json",
        "step-000000004",
    ]


def test_a_non_finite_loss_names_its_samples(codes):
    with pytest.raises(UserError, match=r"not finite.*train:\d+\.png"):
        train(prepared(codes / "val", train__lr=1e30, train__optimizer="sgd"))


def test_one_sample_trains(tmp_path):
    assert train(prepared(make_set(tmp_path / "data", 1, 0))).progress.step == 12


@pytest.mark.parametrize("clip", [0.01, 1e6])
def test_gradients_are_clipped_only_when_too_long(codes, clip):
    inputs = prepared(codes / "val", train__clip=clip, train__optimizer="sgd")
    loop = Loop(inputs, WorkerContext(), lambda event: None)
    loop.step(*next(batches.load(inputs.job, inputs.index, 0, 1, 0, 0)))
    norm = torch.nn.utils.get_total_norm([p.grad for p in loop.network.parameters()]).item()
    assert norm == pytest.approx(clip, rel=1e-3) if clip < 1 else 0.01 < norm < 1e3


def test_the_papers_start_clipping_and_gate_loss(codes):
    def stepped(**keys):
        inputs = prepared(codes / "val", train__optimizer="sgd", train__lr=1e-9, **keys)
        loop = Loop(inputs, WorkerContext(), lambda event: None)
        batch, ids = next(batches.load(inputs.job, inputs.index, 0, 1, 0, 0))
        return loop.network, loop.step(batch, ids), batch.labels.lengths

    def norm(module):
        return torch.nn.utils.get_total_norm([p.grad for p in module.parameters()]).item()

    network, summed, lengths = stepped(train__init="he", train__clip=0.001, train__clip_each=True)
    kernel = network.encoder.context[0].body[1][0].weight
    assert kernel.std().item() == pytest.approx((2 / kernel[0].numel()) ** 0.5, rel=0.05)
    norms = [norm(module) for module in (network.decoder.cam, network.decoder, network)]
    assert norms == pytest.approx([0.001 * parts**0.5 for parts in (1, 2, 3)], rel=0.01)
    _, mean, _ = stepped(train__init="he", train__gate_loss="mean")
    assert lengths.min() + 1 <= summed["loss_gate"] / mean["loss_gate"] <= lengths.max() + 1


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
        "train__steps": 300,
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


@pytest.mark.parametrize("recipe", sorted(set(recipes.names()) - set(fitting.FITTED)))
def test_every_papers_recipe_trains_and_exports_at_full_size(tmp_path, recipe):
    data = make_set(tmp_path / "data", 3, 0)
    loop = train(prepared(data, recipe=recipe, small={}, train__steps=1, train__batch_size=1))
    assert 0 < loop.progress.history[0]["loss"] < 10
    loop.recognizer.save(tmp_path / "model")
    assert export(tmp_path / "model", [data / "0.png"]) == 1

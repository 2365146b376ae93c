"""Priors and the training loop, in this process. tests/pipeline runs them on Ray."""

import errno
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import openpyxl
import pytest
import torch
from PIL import Image

from dan_core import Recognizer
from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.text.alphabet import Alphabet
from pipeline import recipes
from pipeline.init import fitting
from pipeline.workspace import plan
from stages.audit import ranking
from stages.audit.settings import AuditJob, AuditSettings
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.records import corrections, shards
from stages.export.stage import export
from stages.train import checkpoints, prepare
from stages.train.data import batch_builder, batches, sampling, stream
from stages.train.data.stream import Example
from stages.train.distributed import resources
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from stages.train.settings import TrainSettings
from tests.support import draw, load_json, make_set, png, write
from tests.training import prepared, stop_at, train


@pytest.fixture(autouse=True)
def in_a_workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_label_matrices_hold_tokens_and_gate_targets(tmp_path):
    data = make_set(tmp_path / "data", 0, 0, more=["ring", "12345678", "123456789", "אב 12"])
    roots = write(tmp_path / "roots.txt", "in\ning\n")
    found = prepared(data, priors__roots=str(roots), data__max_rejected=0.5).index
    ((ring, fits, too_long, hebrew),) = shards.read_groups(
        found.train["train"][0].labels, ["tokens", "gate"]
    )
    alphabet = Alphabet(found.alphabet)
    assert (alphabet.decode(ring["tokens"]), ring["gate"]) == ("ring", [0, 0, 1, 0.5])
    assert len(fits["tokens"]) == 8 and too_long["tokens"] is None
    assert alphabet.decode(hebrew["tokens"]) == "12 בא"
    (rejected,) = load_json("out/data/rejected.json")["train"]
    assert (rejected["file"], rejected["line"]) == ("labels.csv", 4)


def test_images_shared_with_a_test_set_are_left_out(tmp_path):
    data, test = make_set(tmp_path / "data", 20, 0), make_set(tmp_path / "test", 20, 0)
    for number in range(20):
        image = Image.open(test / f"{number}.png")
        if number in (2, 3, 4):
            image.resize((image.width * number // 4 * 2, image.height * number // 4 * 2)).save(
                test / f"{number}.png", "JPEG"
            )
        elif number > 4:  # the same label, but another picture
            image.transform(
                image.size, Image.Transform.AFFINE, (1, 0.3, -4, 0, 1, 1), fillcolor=230
            ).save(test / f"{number}.png")
    assert prepared(data, test).index.train["train"][0].usable == [15]
    assert [item["kind"] for item in load_json("out/data/shared.json")] == ["exact"] * 2 + [
        "resized"
    ] * 3
    assert prepared(data, test, priors__shared_images="keep").index.train["train"][0].usable == [20]


def test_the_audit_finds_wrong_labels_and_takes_corrections(tmp_path, trained):
    data = make_set(tmp_path / "data", 40, 7)
    draw("123").save(data / "a.png")
    draw("456").save(data / "b.png")
    write(data / "labels.csv", (data / "labels.csv").read_text() + "a.png,=1+1\nb.png,486\n")
    prepared(data)
    job = AuditJob(settings=AuditSettings(), sets=["train"], protocol="exact")
    suspects = sorted(
        ranking.rank(job, RuntimeSettings(), trained / layout.MODEL)[0][:2], key=lambda s: s["id"]
    )
    assert [suspect["id"] for suspect in suspects] == ["a.png", "b.png"]

    corrections.write(Path("fixed.xlsx"), [suspect | {"image": png()} for suspect in suspects])
    book = openpyxl.load_workbook("fixed.xlsx")
    assert (book.active["C2"].value, book.active["C2"].data_type) == ("=1+1", "s")
    book.active["E2"], book.active["F3"] = "123", "x"
    book.save("fixed.xlsx")
    found = prepared(data, priors__corrections="fixed.xlsx").index
    assert found.alphabet == "0123456789" and found.train["train"][0].usable == [41]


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


def test_workers_share_a_large_set_without_overlap(codes, monkeypatch):
    monkeypatch.setattr(shards, "ROW_GROUP", 10)
    monkeypatch.setattr(stream, "SMALL", 4)
    monkeypatch.setattr(stream, "WINDOW", 5)
    parts = prepared(codes / "train").index.train["train"]

    def ids(rank, start, count):
        return [e.id for e in islice(stream.Stream("s", parts, 0, rank, 2).start(start), count)]

    assert len({*ids(0, 0, 300), *ids(1, 0, 300)}) == 600
    assert ids(1, 270, 60) == ids(1, 0, 330)[270:]


def test_lines_are_batched_by_width_and_stitched_from_words(codes):
    inputs = prepared(codes / "val", recipe="lines", train__stitch=["train"], train__batch_size=4)
    made = list(islice(batches.load(inputs.job, inputs.index, 0, 1, 0, processes=1), 16))
    assert len({batch.images.shape[3] for batch, _ in made}) > 4
    for batch, ids in made:
        text = Alphabet(inputs.index.alphabet).decode(
            batch.labels.tokens[0, : batch.labels.lengths[0]]
        )
        assert len(text.split()) == len(ids[0].split("+")) >= 3


def test_batches_made_ahead_are_the_same_and_few(codes):
    inputs = prepared(codes / "val", train__batch_size=4)
    plain, eager = (batches.load(inputs.job, inputs.index, 0, 1, 0, 0) for _ in range(2))
    moments = sum(1 for _ in iter(eager.work_ahead, False))
    assert moments == batches.AHEAD * (4 + 1)
    for (batch, ids), (early, early_ids) in islice(zip(plain, eager, strict=True), 20):
        assert torch.equal(batch.images, early.images) and ids == early_ids
        eager.work_ahead()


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


def test_elastic_batches_differ_in_width_and_hold_no_padding(codes):
    inputs = prepared(codes / "val", model__input__fit="elastic", train__batch_size=4)
    orders = islice(sampling.orders(inputs.job, inputs.index, 0, 1, 0), 16)
    widths = [{item.width for item in order.items} for order in orders]
    assert all(len(batch) == 1 for batch in widths) and len(set.union(*widths)) > 1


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


def test_fine_tuning_adds_characters_and_starts_from_the_old_readings(
    tmp_path, trained, codes, capsys
):
    data, base = make_set(tmp_path / "data", 200, 5, "0123456789€é€é"), str(trained / layout.MODEL)
    old = sorted((codes / "val").glob("*.png"))
    after_one_step = train(
        prepared(data, train__base=base, train__steps=1, train__lr=0.002, train__warmup=100)
    )
    assert "added 2: 'é' '€'" in capsys.readouterr().err
    assert [r.text for r in after_one_step.recognizer.read(old)] == [
        r.text for r in Recognizer.load(base).read(old)
    ]
    tuned = train(prepared(data, train__base=base, train__steps=200)).recognizer
    assert [r.text for r in tuned.read([draw("4€"), draw("é71")])] == ["4€", "é71"]


def test_fine_tuning_keeps_the_halfway_weights_if_they_validate_best(tmp_path, trained, codes):
    """The base and the tuned model miss a good one by as much on either side."""
    torch.manual_seed(0)
    recognizer = Recognizer.load(trained / layout.MODEL)
    good = checkpoints.weights_of(recognizer.network)
    error = {n: torch.randn_like(t) for n, t in good.items() if ".classifier." in n}
    recognizer.network.load_state_dict(good | {n: good[n] - e for n, e in error.items()})
    recognizer.save(tmp_path / "base")

    def fine_tune(try_halfway):
        keys = {"train.base": "base", "train.steps": 1, "train.try_halfway": try_halfway}
        inputs = prepared(codes / "val", data__val=["train"], data__holdout=0.5, **keys)
        loop = Loop(inputs, WorkerContext(), lambda event: None)
        loop.network.load_state_dict(good | {n: good[n] + e for n, e in error.items()})
        loop.run()
        return loop

    plain, tried = fine_tune(False), fine_tune(True)
    accuracy = tried.progress.best_scores["accuracy"]
    assert accuracy > 0.9 > plain.progress.best_scores["accuracy"]
    assert accuracy == tried.progress.history[-1]["val_accuracy"]
    torch.testing.assert_close(
        tried.network.state_dict(), plain.network.state_dict(), rtol=0, atol=0
    )
    for name in error:
        torch.testing.assert_close(tried.best[name], good[name], rtol=0, atol=0.02)


@pytest.mark.parametrize("recipe", sorted(set(recipes.names()) - set(fitting.FITTED)))
def test_every_papers_recipe_trains_and_exports_at_full_size(tmp_path, recipe):
    data = make_set(tmp_path / "data", 3, 0)
    loop = train(prepared(data, recipe=recipe, small={}, train__steps=1, train__batch_size=1))
    assert 0 < loop.progress.history[0]["loss"] < 10
    loop.recognizer.save(tmp_path / "model")
    assert export(tmp_path / "model", [data / "0.png"]) == 1


@pytest.mark.parametrize(
    ("keys", "nodes", "expected"),
    [
        ({}, [{"CPU": 2}], (2, 1, False)),
        ({"workers": 1}, [{"CPU": 6}], (1, 6, False)),
        ({"batch_size": 2}, [{"CPU": 2}], (1, 2, False)),
        ({}, [{"CPU": 8}], (4, 2, False)),
        ({"accumulate": 2}, [{"CPU": 8}], (2, 4, False)),
        ({"share_statistics": True}, [{"CPU": 8}], (8, 1, False)),
        ({}, [{"CPU": 16, "GPU": 4}, {"CPU": 16, "GPU": 4}, {"CPU": 4}], (4, 8, True)),
        ({"batch_size": 128}, [{"CPU": 16, "GPU": 4}, {"CPU": 16, "GPU": 4}], (8, 4, True)),
        ({"device": "cpu", "workers": 2}, [{"CPU": 3, "GPU": 1}, {"CPU": 3}], (2, 3, False)),
    ],
)
def test_the_request_fits_the_machines(keys, nodes, expected):
    assert resources.fit(TrainSettings(**keys), nodes) == resources.Request(*expected)


@pytest.mark.parametrize("keys", [{"workers": 3}, {"device": "gpu"}])
def test_an_impossible_request_is_refused_with_the_numbers(keys):
    with pytest.raises(UserError, match="2 CPUs and 0 GPUs"):
        resources.fit(TrainSettings(**keys), [{"CPU": 2}])


@pytest.mark.parametrize("shape", [(32, 77), (32, 77, 3)])
@pytest.mark.parametrize("channels", [1, 3])
def test_rendered_images_decode_as_all_others_do(shape, channels):
    _, data = cv2.imencode(".jpg", np.random.default_rng(0).integers(0, 256, shape, np.uint8))
    example = Example("synth:0", data.tobytes(), 32, 77, [], [], keep=False)
    assert np.array_equal(
        batch_builder.decode(example, channels), decoding.load(example.image, channels)
    )

"""What makes more devices faster, and keeps the model the same. It is all counted, not timed."""

import json
import sys
import threading
from collections import Counter
from itertools import islice
from pathlib import Path

import pytest
import torch
from torch import nn

from dan_core.models.layers import BatchNorm
from stages.common.records import shards, validation
from stages.common.records.index import Index
from stages.train import checkpoints, scaling
from stages.train.data import stream
from stages.train.distributed import checkup, statistics
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from tests.support.commands import ROOT, run
from tests.support.op_counts import calls_and_waits
from tests.support.patience import wait_for
from tests.support.samples import make_set
from tests.support.training import prepared, train

pytestmark = pytest.mark.usefixtures("in_tmp_path")

FIRST_RELEASE_CALLS = {"quickstart": 786, "words": 874, "lines": 707}
"""For one step of 798c572 in float32, by the same count. Mixed precision adds casts to both."""


def idle_loop(inputs):
    return Loop(inputs, WorkerContext(), lambda event: None)


def test_shared_statistics_give_the_gradient_of_one_worker(codes):
    keys = {"train.batch_size": 64, "train.precision": "float32"}
    prepared(codes / "val", recipe="quickstart", small={}, **keys)
    script = Path(__file__).with_name("gradients.py")
    lines = run(sys.executable, script, 1, 4, 16, env={"PYTHONPATH": str(ROOT)}).stdout
    one, four, sixteen = map(json.loads, lines.splitlines())
    assert min(one["shared"], four["shared"], sixteen["shared"]) > 0.999
    assert sixteen["apart"] < four["apart"] < 0.99
    assert one["precisions"] == ["torch.bfloat16"] and four["precisions"] == ["None"] * 4


def test_a_shared_layer_keeps_the_statistics_of_a_plain_one(tmp_path):
    plain, shared = (nn.Sequential(BatchNorm(3)) for _ in range(2))
    statistics.share(shared)
    torch.distributed.init_process_group(
        "fake", torch.distributed.HashStore(), rank=0, world_size=1
    )
    try:
        for images in 5 + torch.randn(3, 4, 3, 2, 6, generator=torch.Generator().manual_seed(0)):
            torch.testing.assert_close(shared(images), plain(images), rtol=0, atol=1e-4)
    finally:
        torch.distributed.destroy_process_group()
    assert shared.state_dict().keys() == plain.state_dict().keys()
    torch.testing.assert_close(shared.eval()(images), plain.eval()(images))


@pytest.mark.parametrize(
    ("recipe", "keys", "workers", "expected"),
    [
        ("words", {}, 4, False),
        ("words", {}, 5, True),
        ("words", {"accumulate": 2}, 4, True),
        ("words", {"share_statistics": False}, 16, False),
        ("words", {"share_statistics": True}, 2, True),
        ("lines", {}, 3, False),
        ("lines", {}, 4, True),
    ],
)
def test_statistics_are_shared_where_a_worker_has_few_samples(
    codes, recipe, keys, workers, expected
):
    inputs = checkup.changed(prepared(codes / "val", recipe=recipe, small={}), **keys)
    assert statistics.are_shared(inputs.job, workers) == expected


@pytest.mark.parametrize("recipe", ["quickstart", "words", "lines", "dan-1d", "aeg"])
def test_a_step_waits_once_and_compact_ones_make_half_the_calls(codes, recipe):
    keys = {"train.batch_size": 2, "train.precision": "float32"}
    loop = idle_loop(prepared(codes / "val", recipe=recipe, small={}, **keys))
    first, second = islice(loop.supply(), 2)
    loop.step(*first)
    calls, waits = calls_and_waits(loop.network, lambda: loop.step(*second))
    assert waits == 1
    assert calls <= FIRST_RELEASE_CALLS.get(recipe, 2 * calls) / 2


def test_accumulating_gives_the_gradient_of_the_whole_batch(codes):
    def gradient(passes):
        keys = {"train.accumulate": passes, "train.precision": "float32"}
        loop = idle_loop(prepared(codes / "val", **keys))
        loop.network.eval()  # Batch norm would see other statistics.
        sizes = []
        loop.network.register_forward_pre_hook(lambda _, given: sizes.append(len(given[0].images)))
        _, losses = loop.updater.differentiate(next(loop.supply())[0])
        return sizes, (losses, loop.updater.gradients())

    (whole, expected), (parts, found) = gradient(1), gradient(3)
    assert (whole, parts) == ([16], [5, 5, 6])
    torch.testing.assert_close(found, expected)


@pytest.mark.parametrize(("optimizer", "faster"), [("muon", 2), ("sgd", 4), ("adadelta", 1)])
def test_a_scale_trains_on_the_same_samples_in_fewer_steps(codes, optimizer, faster):
    keys = {"train.optimizer": optimizer, "train.lr": 0.01, "train.weight_decay": 0.1}
    inputs = prepared(codes / "val", train__scale=4, **keys)
    found = inputs.job.train
    assert (found.steps, found.batch_size, found.warmup, found.lr) == (3, 64, 5, 0.01 * faster)
    assert found.lr * found.weight_decay * found.steps == pytest.approx(0.01 * 0.1 * 12)
    assert scaling.resolve(inputs.job) == inputs.job
    assert train(inputs).progress.step == 3


def test_the_next_window_is_read_ahead_by_other_threads(codes, monkeypatch):
    monkeypatch.setattr(shards, "ROW_GROUP", 10)
    monkeypatch.setattr(stream, "SMALL", 4)
    monkeypatch.setattr(stream, "WINDOW", 5)
    parts, readers, real = prepared(codes / "train").index.train["train"], [], shards.read_groups

    def noted(*arguments):
        readers.append(threading.current_thread())
        return real(*arguments)

    monkeypatch.setattr(shards, "read_groups", noted)
    examples = stream.Stream("s", parts, 0, 0, 1).start(0)
    next(examples)
    wait_for(lambda: len(readers) == 2 * 5 * 2)  # Two windows, of images and of labels.
    assert threading.current_thread() not in readers


def test_training_goes_on_while_a_checkpoint_is_written(codes, monkeypatch):
    real, later_step = checkpoints.save, threading.Event()

    def slow(folder, checkpoint):
        wait_for(later_step.is_set)
        real(folder, checkpoint)

    def listen(event):
        if event.get("metrics", {}).get("step") == 10:
            later_step.set()

    monkeypatch.setattr(checkpoints, "save", slow)
    inputs = prepared(codes / "val", train__checkpoint_every=8)
    train(inputs, listen)
    max(Path(inputs.checkpoints).glob("step-*")).unlink()
    progress = checkpoints.newest(inputs.checkpoints, print).progress
    assert progress.step == len(progress.history) == 8


def test_the_validation_sample_is_even_and_is_gathered_once(codes, tmp_path):
    paths = {"train": codes / "train", "small": make_set(tmp_path / "small", 5, 9, "abc")}
    paths["large"] = make_set(tmp_path / "large", 300, 9, "xyz")
    paths["middle"] = codes / "val"
    keys = {"data.val": list(paths)[1:], "train.validation_limit": 65}
    inputs = prepared(codes / "train", more=paths, **keys)
    earlier = [row["id"] for row in validation.sample(inputs.index, 65)]
    assert [row["id"] for row in validation.named(inputs.index, earlier)] == earlier

    parts = [part for parts in inputs.index.val.values() for part in parts]
    as_one = Index(alphabet="", direction="ltr", train={}, val={"all": parts})
    images = [row["image"] for row in validation.sample(as_one, 65)]
    assert [row["image"] for row in validation.named(inputs.index, ["?"] * 65)] == images

    for part in parts:
        Path(part.shard).unlink()
    counts = Counter(row["id"].partition(":")[0] for row in inputs.validation_rows())
    assert counts == {"small": 5, "large": 30, "middle": 30}

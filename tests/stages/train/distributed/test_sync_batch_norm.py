import json
import sys
from pathlib import Path

import pytest
import torch
from torch import nn

from dan_core.models.layers import BatchNorm
from pipeline import recipes
from pipeline.params import schema
from pipeline.workspace import jobs
from stages.train.distributed import sync_batch_norm
from tests.support.commands import ROOT, run
from tests.support.training import prepared


def test_sync_batch_norm_gives_the_gradient_of_one_worker(codes):
    keys = {"train.batch_size": 64, "train.precision": "float32"}
    prepared(codes / "val", recipe="quickstart", small={}, **keys)
    script = Path(__file__).with_name("gradients.py")
    lines = run(sys.executable, script, 1, 4, 16, env={"PYTHONPATH": str(ROOT)}).stdout
    one, four, sixteen = map(json.loads, lines.splitlines())
    assert min(one["synced"], four["synced"], sixteen["synced"]) > 0.999
    assert sixteen["unsynced"] < four["unsynced"] < 0.99
    assert one["precisions"] == ["torch.bfloat16"] and four["precisions"] == ["None"] * 4


def test_a_synced_layer_keeps_the_statistics_of_a_plain_one():
    plain, synced = (nn.Sequential(BatchNorm(3)) for _ in range(2))
    sync_batch_norm.convert(synced)
    torch.distributed.init_process_group(
        "fake", torch.distributed.HashStore(), rank=0, world_size=1
    )
    try:
        for images in 5 + torch.randn(3, 4, 3, 2, 6, generator=torch.Generator().manual_seed(0)):
            torch.testing.assert_close(synced(images), plain(images), rtol=0, atol=1e-4)
    finally:
        torch.distributed.destroy_process_group()
    assert synced.state_dict().keys() == plain.state_dict().keys()
    torch.testing.assert_close(synced.eval()(images), plain.eval()(images))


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
def test_batch_norm_is_synced_where_a_worker_has_few_samples(recipe, keys, workers, expected):
    job = jobs.train(schema.validate(recipes.load(recipe), recipe))
    job = job.model_copy(update={"train": job.train.model_copy(update=keys)})
    assert sync_batch_norm.is_needed(job, workers) == expected

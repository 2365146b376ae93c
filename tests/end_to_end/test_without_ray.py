"""`ray.runner: process`, on a machine that has no Ray, DVC or MLflow."""

import pytest
import torch

from tests.support.commands import cli
from tests.support.samples import load_json
from tests.support.training import prepared
from tests.support.without import ORCHESTRATION, without

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def test_a_model_is_trained_exported_and_scored(codes, tmp_path):
    prepared(codes / "train", codes / "val", ray__runner="process", train__steps=400)
    env = without(tmp_path / "site", *ORCHESTRATION)
    assert "in this process" in cli("stage", "train", env=env).stderr
    cli("stage", "export", env=env)
    cli("stage", "evaluate@test", env=env)
    assert load_json("out/evaluate/test/metrics.json")["accuracy"] > 0.5


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_asking_for_a_gpu_that_is_not_there_is_an_error(codes):
    prepared(codes / "val", ray__runner="process", train__device="gpu")
    assert "train.device is gpu, but" in cli("stage", "train", ok=False).stderr

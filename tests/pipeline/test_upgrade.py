"""What users stored with the first release opens, whole, in this one."""

import json
import shutil
import sys
from itertools import product

import pytest
import safetensors.torch
import torch
from mlflow import MlflowClient

from dan_core.errors import UserError
from pipeline.params import schema, yamlfile
from pipeline.workspace import editions, jobs
from stages.common.compute.site import RaySettings
from stages.common.records import index
from stages.label.settings import LabelJob
from stages.train import checkpoints, prepare
from stages.train.distributed.team import Team
from stages.train.loop import Loop
from tests.installing import install
from tests.support import TINY, cli, repro, run, sets
from tests.training import train

JOBS_OF_RECIPES = """
import json
from pipeline import jobs, recipes, schema, yamlfile
texts = {name: yamlfile.dumps(recipes.load(name)) for name in recipes.names()}
planned = {t: jobs.all_jobs(schema.validate(yamlfile.loads(t), "")) for t in texts.values()}
print(json.dumps({t: {n: j.model_dump() for n, j in js.items()} for t, js in planned.items()}))
"""


def test_every_old_recipe_plans_the_same_jobs(first_release):
    old = json.loads(run(sys.executable, "-c", JOBS_OF_RECIPES, cwd=first_release).stdout)
    assert len(old) == 12
    for text, expected in old.items():
        planned = jobs.all_jobs(schema.validate(yamlfile.loads(text), ""))
        assert planned.pop("label") == LabelJob()
        # As text, since DVC would see a change of order.
        assert json.dumps({n: job.model_dump() for n, job in planned.items()}) == json.dumps(
            expected
        )
        assert editions.of("train", planned["train"]).changes == []


def test_an_upgrade_keeps_all_that_was_stored(first_release, source, codes, tmp_path):
    folder = tmp_path / "w"
    keys = TINY | {"train.steps": 30, "train.checkpoint_every": 10, "train.workers": 1}
    data = [f"--{split}={codes / split}" for split in ("train", "val", "test")]
    sweep = "sweep", "--set", "train.lr=0.001", "--name", "rates"
    env, _ = install(tmp_path / "env", first_release)

    def stored():
        said = [
            cli(*words, cwd=folder, env=env).stdout
            for words in (
                ["read", codes / "test", "--json"],
                ["read", codes / "test", "--json", "--model", "models:/words@champion"],
                ["models", "list", "--json"],
            )
        ]
        kept = [*folder.glob("out/model/*"), *folder.glob("out/sweeps/*/trials/*/*")]
        return said, {path: path.read_bytes() for path in kept}

    cli("init", folder, *data, *sets(keys), env=env)
    repro(folder, env=env)
    cli(*sweep, cwd=folder, env=env)
    before = stored()

    shutil.rmtree(tmp_path / "env")
    env, _ = install(tmp_path / "env", source)
    ran = {name.partition("@")[0] for name in repro(folder, env=env)}
    assert ran <= {"plan"} | {change.stage for change in editions.CHANGES.values()} - {"train"}
    cli(*sweep, cwd=folder, env=env)
    assert stored() == before

    registry = MlflowClient(f"sqlite:///{folder}/mlflow.db")
    registry.set_model_version_tag("words", "1", "format", "99")
    assert "models:/words/1 has format 99" in cli("models", "list", cwd=folder, ok=False).stderr


OLD_TRAINING = """
import contextlib, pathlib, shutil, sys, safetensors.torch, torch
from tests.stages.test_training import checkpoints, prepared, stop_at, train
torch.set_num_threads(1)
assignment = prepared(sys.argv[1], recipe=sys.argv[2], train__checkpoint_every=4)
weights = checkpoints.weights_of(train(assignment).network)
safetensors.torch.save_file({name: w.contiguous() for name, w in weights.items()}, "ended")
max(pathlib.Path(assignment.checkpoints).glob("step-*")).unlink()
"""


@pytest.mark.parametrize("recipe", ["words", "lines"])
def test_old_shards_priors_and_checkpoints_train_to_the_same_weights(
    first_release, codes, tmp_path, monkeypatch, recipe
):
    monkeypatch.chdir(tmp_path)
    old = {"PYTHONPATH": str(first_release)}
    run(sys.executable, "-c", OLD_TRAINING, codes / "val", recipe, env=old)
    expected, notes = safetensors.torch.load_file("ended"), []
    assignment = prepare.assign(jobs.train(schema.load()), index.read(), RaySettings())
    resumed = train(assignment, lambda event: notes.append(event.get("note")))
    assert "resuming from step 8" in notes

    monkeypatch.setattr(checkpoints, "FORMAT", 0)
    with pytest.raises(UserError, match=r"step-000000012-\w+\.safetensors has format 1"):
        train(assignment)
    shutil.rmtree(assignment.checkpoints)
    start = Loop(assignment, Team(), print).network
    kinds = dict(start.named_parameters()), dict(start.named_buffers())

    def distance(network, names):
        state = network.state_dict()
        names = [name for name in names if expected[name].is_floating_point()]
        return torch.cat([(state[name] - expected[name]).flatten() for name in names]).norm()

    # Muon's batched products round otherwise. Changing the start's last bits gives 0.003 too.
    for loop, names in product((resumed, train(assignment)), kinds):
        assert distance(loop.network, names) < 0.01 * distance(start, names)

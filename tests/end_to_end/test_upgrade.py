"""What users stored with earlier releases opens, whole, in this one."""

import json
import shutil
import sys

import pytest
import torch
from mlflow import MlflowClient

from dan_core.errors import UserError
from pipeline.params import schema, yamlfile
from pipeline.workspace import jobs, plan, versions
from stages.common.compute.runtime import RaySettings
from stages.common.records import index, typed
from stages.label.settings import LabelJob
from stages.train import checkpoints, prepare
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from tests.support import labelling
from tests.support.commands import ROOT, cli, repro, run, sets
from tests.support.installing import install
from tests.support.models import TINY
from tests.support.samples import write
from tests.support.training import stop_at, train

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
        assert versions.of("train", planned["train"]).changes == []


TAUGHT_AND_CORRECTED = """
from pathlib import Path
from pipeline.workspace import plan
from tests import labelling
from tests.support.samples import make_set

make_set(Path("labelled"), 40, 1), make_set(Path("unlabelled"), 12, 2)
labelling.workspace(priors__ngrams=0)
for stage in ("fetch@labelled", "convert@labelled", "label"):
    plan.run_stage(stage)
labelling.fill_in("review/round-1.xlsx", **{f"E{row}": f"typed {row}" for row in range(2, 11)})
plan.run_stage("label"), plan.run_stage("priors")
"""


def test_the_jobs_sides_and_typed_labels_of_the_second_release_stay(release, tmp_path, monkeypatch):
    """Even if its stages run again, they give what they gave, so `train` does not run."""
    old = release("830cbe3")
    helper = (
        (ROOT / "tests/support/labelling.py")
        .read_text()
        .replace("import content, layout", "import layout")
    )
    write(old / "tests/support/labelling.py", helper)
    monkeypatch.chdir(tmp_path)
    run(sys.executable, "-c", TAUGHT_AND_CORRECTED, env={"PYTHONPATH": str(old)})

    def stored():
        patterns = (
            "plan/label.json",
            "plan/[cpt]*.json",
            "shards/*/*.*",
            "taught/*",
            "priors/**/*.[jp]*",
        )
        return {p: p.read_bytes() for pattern in patterns for p in tmp_path.glob(f"work/{pattern}")}

    before = stored()
    plan.run()
    trained, _ = labelling.prepare()
    assert stored() == before
    assert sorted(typed.labels().items()) == sorted(i for i in trained.items() if "typed" in i[1])
    assert len(typed.labels()) == 9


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
    assert ran <= {"plan"} | {change.stage for change in versions.CHANGES.values()} - {"train"}
    cli(*sweep, cwd=folder, env=env)
    assert stored() == before

    registry = MlflowClient(f"sqlite:///{folder}/mlflow.db")
    registry.set_model_version_tag("words", "1", "format", "99")
    assert "models:/words/1 has format 99" in cli("models", "list", cwd=folder, ok=False).stderr


OLD_TRAINING = """
import pathlib, sys, torch
from tests.stages.test_training import checkpoints, prepared, train
torch.set_num_threads(1)
checkpoints.KEEP = 3
keys = {"train.checkpoint_every": 4, "train.precision": "float32"}
assignment = prepared(sys.argv[1], recipe=sys.argv[2], **keys)
train(assignment)
pathlib.Path("ends").mkdir()
for file in pathlib.Path(assignment.checkpoints).glob("step-*"):
    file.rename(f"ends/{file.name}")
"""


def distance(weights, others, names):
    names = [name for name in names if weights[name].is_floating_point()]
    return torch.cat([(weights[name] - others[name]).flatten() for name in names]).norm()


@pytest.mark.parametrize("recipe", ["words", "lines"])
def test_old_shards_priors_and_checkpoints_train_to_the_same_weights(
    first_release, codes, tmp_path, monkeypatch, recipe
):
    """Four steps at a time, in float32, since Muon's batched products round otherwise.

    Over 12 steps, a change in the last bits can grow to 3.5% of the way, and in bfloat16 to 22%.
    """
    monkeypatch.chdir(tmp_path)
    old = {"PYTHONPATH": str(first_release)}
    run(sys.executable, "-c", OLD_TRAINING, codes / "val", recipe, env=old)
    inputs = prepare.training_inputs(jobs.train(schema.load()), index.read(), RaySettings())
    for step, end in zip((4, 8, 12), sorted(tmp_path.glob("ends/*")), strict=True):
        loop = Loop(inputs, WorkerContext(), stop_at(step))
        assert loop.progress.step == step - 4
        start = checkpoints.weights_of(loop.network)
        with pytest.raises(KeyboardInterrupt):
            loop.run()
        shutil.move(end, inputs.checkpoints)
        found = checkpoints.weights_of(loop.network)
        expected = checkpoints.newest(inputs.checkpoints, pytest.fail).last
        for names in dict(loop.network.named_parameters()), dict(loop.network.named_buffers()):
            assert distance(found, expected, names) < 0.01 * distance(start, expected, names)

    monkeypatch.setattr(checkpoints, "FORMAT", 0)
    with pytest.raises(UserError, match=r"step-000000012-\w+\.safetensors has format 1"):
        train(inputs)

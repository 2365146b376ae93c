"""What users stored with earlier releases opens, whole, in this one, and is not trained again."""

import json
import shutil

import pytest
from mlflow import MlflowClient

from stages.common.records import label_store
from tests.support.commands import change, cli, repro, run
from tests.support.samples import load_json


def contents(folder):
    patterns = (
        "out/model/*",
        "out/sweeps/*/trials/*/*",
        "work/shards/*/*.parquet",
        "work/priors/*.*",
    )
    return {path: path.read_bytes() for pattern in patterns for path in folder.glob(pattern)}


def predictions(folder):
    lines = (folder / "out/evaluate/test/predictions.jsonl").read_text().splitlines()
    return list(map(json.loads, lines))


def assert_reads(model, expected):
    found = cli("read", "test", "--json", "--model", model).stdout
    for new, old in zip(*(map(json.loads, t.splitlines()) for t in (found, expected)), strict=True):
        assert (new["path"], new["text"]) == (old["path"], old["text"])
        assert new["confidence"] == pytest.approx(old["confidence"], abs=1e-4)


def test_an_upgrade_keeps_the_model_the_registry_the_sweep_and_the_checkpoint(old_workspace):
    expected, before = load_json("expected.json"), contents(old_workspace)
    has_teacher = (old_workspace / "unlabelled").exists()
    scored = predictions(old_workspace)
    ran = {name.partition("@")[0] for name in repro(old_workspace)}
    due = {"link", "plan"} | (set() if has_teacher else {"convert", "priors", "evaluate"})
    # Another CPU changes the confidences' last digits, and DVC then reruns what reads them.
    assert ran == due | (set() if predictions(old_workspace) == scored else {"report", "register"})
    for new, old in zip(predictions(old_workspace), scored, strict=True):
        assert new == old | {"confidence": pytest.approx(old["confidence"], abs=1e-4)}
    assert "0 to run" in cli("sweep", "--set", "train.steps=20", "--name", "steps").stderr
    assert contents(old_workspace) == before
    assert json.loads(cli("models", "list", "--json").stdout) == expected["versions"]
    for model, readings in expected["readings"].items():
        assert_reads(model, readings)

    change(old_workspace, train__lr=0.0111)
    assert "resuming from step" in run("dvc", "repro").stderr
    latest = len(expected["versions"])
    compared = json.loads(cli("models", "compare", latest, latest + 1, "--json").stdout)
    assert compared["params"] == {"train.lr": ["0.0123", "0.0111"]}

    MlflowClient(f"sqlite:///{old_workspace}/mlflow.db").set_model_version_tag(
        "words", "1", "format", "99"
    )
    assert "models:/words/1 has format 99" in cli("models", "list", ok=False).stderr


def test_a_clone_of_an_old_workspace_is_not_trained_again(old_workspace, tmp_path):
    git = "git", "-c", "user.name=test", "-c", "user.email=test"
    run(*git, "add", ".")
    run(*git, "commit", "-m", "trained")
    run("git", "clone", ".", clone := tmp_path / "clone")
    shutil.copytree(".dvc/cache", clone / ".dvc/cache")
    run("dvc", "checkout", "--allow-missing", cwd=clone)
    assert not {"synth", "train"} & set(repro(clone))
    weights = "out/model/model.safetensors"
    assert (clone / weights).read_bytes() == (old_workspace / weights).read_bytes()


def test_the_data_stages_give_the_same_bytes_and_keep_typed_labels(old_workspace):
    """So `train` does not run even if they do."""
    before = {path: path.read_bytes() for path in old_workspace.glob("work/[st]*/**/*.parquet")}
    cli("stage", "plan")
    for stage in (["convert", "codes"], ["label"]):
        cli("stage", *stage)
    assert {path: path.read_bytes() for path in before} == before
    has_teacher = (old_workspace / "unlabelled").exists()
    assert sorted(label_store.labels().values()) == (["AAH", "XX7"] if has_teacher else [])

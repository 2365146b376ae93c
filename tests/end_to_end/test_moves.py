"""A workspace that is renamed, copied, cloned or experimented with, by real Git and DVC."""

import shutil
import sqlite3
import tarfile

import pytest
from mlflow import MlflowClient
from mlflow.artifacts import download_artifacts

from dan_core.models import model_folder
from stages.common.compute import sqlite_store
from tests.support.commands import change, cli, repro, run
from tests.support.samples import load_json, make_set, write

GIT = "git", "-c", "user.name=test", "-c", "user.email=test"


def registry(folder):
    return MlflowClient(f"sqlite:///{folder}/mlflow.db")


def assert_registered(folder, uri):
    """By MLflow alone: the record names a version that holds out/model, inside the workspace."""
    assert load_json(folder / "out/registered.json")["uri"] == uri
    source = registry(folder).get_model_version_download_uri(*uri.split("/")[1:])
    assert source.startswith(f"{folder}/mlruns/")
    stored = download_artifacts(f"{source}/artifacts/model/model.safetensors")
    with open(stored, "rb") as file:
        assert file.read() == (folder / "out/model" / model_folder.WEIGHTS).read_bytes()


def contents(folder):
    return {p: p.read_bytes() for p in [folder / "mlflow.db", *folder.glob("mlruns/**/*.*")]}


def test_a_copy_and_a_rename_keep_the_registry_and_leave_the_original(copy_of_trained, trained):
    before = contents(trained)
    MlflowClient(f"sqlite:///{copy_of_trained}/mlflow.db").delete_experiment("1")
    repro(copy_of_trained, "-f", "-s", "plan")
    folder = copy_of_trained.rename(copy_of_trained.with_name("renamed 100%"))
    assert repro(folder) == ["link"]
    assert_registered(folder, "models:/words/1")

    change(folder, register__name="signs")
    assert "restored MLflow's deleted experiment" in run("dvc", "repro", cwd=folder).stderr
    assert_registered(folder, "models:/signs/1")
    assert not copy_of_trained.exists() and contents(trained) == before


def test_a_model_that_was_stored_in_a_former_folder_is_brought_home(copy_of_trained, tmp_path):
    former = tmp_path / "former"
    (packed,) = copy_of_trained.glob("mlruns/*/*/artifacts/models/*")
    stray = shutil.move(packed, former / packed.relative_to(copy_of_trained))
    with sqlite3.connect(copy_of_trained / "mlflow.db") as db:
        db.execute("UPDATE model_versions SET source = ?1, storage_location = ?1", [str(stray)])
    sqlite_store.relocate_artifacts(copy_of_trained / "mlflow.db")
    assert_registered(copy_of_trained, "models:/words/1")
    assert (stray / "MLmodel").is_file()


def test_experiments_register_in_the_workspace_and_a_clone_in_its_own(copy_of_trained, tmp_path):
    folder = copy_of_trained
    run(*GIT, "add", ".", cwd=folder)
    run(*GIT, "commit", "-m", "trained", cwd=folder)
    for key, value in (("user.name", "test"), ("user.email", "test")):
        run("git", "config", key, value, cwd=folder)
    run("dvc", "exp", "run", "--temp", "-n", "one", "-S", "register.name=temp", cwd=folder)
    run("dvc", "exp", "run", "--queue", "-n", "two", "-S", "register.name=queued", cwd=folder)
    run("dvc", "exp", "run", "--run-all", cwd=folder)
    for name, registered in (("one", "temp"), ("two", "queued")):
        run("dvc", "exp", "apply", name, cwd=folder)
        assert_registered(folder, f"models:/{registered}/1")
    run("dvc", "exp", "run", "-S", "register.name=here", cwd=folder)
    assert_registered(folder, "models:/here/1")

    run("dvc", "remote", "add", "-d", "shared", tmp_path / "remote", cwd=folder)
    run(*GIT, "commit", "-am", "shared", cwd=folder)
    run("dvc", "push", cwd=folder)
    run("git", "clone", folder, clone := tmp_path / "clone")
    run("dvc", "pull", cwd=clone)
    ran = repro(clone)
    assert "register" in ran and "train" not in ran
    assert_registered(clone, "models:/here/1")


@pytest.mark.parametrize("workspace", ["ws", "."])
def test_label_edits_are_noticed_around_and_inside_the_workspace(tmp_path, workspace):
    data = make_set(tmp_path / "data", 6, 0)
    cli("init", workspace, "--train", ".", "--from", "scratch", cwd=data)
    repro(folder := data / workspace, "convert@data")
    assert "convert@data" not in repro(folder, "convert@data")
    write(data / "labels.csv", "image,text\n0.png,a\n1.png,b\n")
    assert "convert@data" in repro(folder, "convert@data")
    assert sum(load_json(folder / "work/shards/data/manifest.json")["counts"].values()) == 2


def test_data_inside_moves_along_and_a_seed_converts_only_what_it_splits(tmp_path):
    for name in ("parted/train", "parted/val", "whole"):
        make_set(tmp_path / "w" / name, 6, name)
    cli("init", "w", "--train", "w/parted", "--train", "w/whole", "--from", "scratch", cwd=tmp_path)
    folder = (tmp_path / "w").rename(tmp_path / "moved")
    repro(folder, "convert")
    change(folder, seed=5)
    assert repro(folder, "convert") == ["plan", "convert@whole"]


def test_a_download_that_only_its_record_stands_for_is_fetched_again(tmp_path):
    with tarfile.open(write(tmp_path / "mirror/svtp.tar.gz", b""), "w:gz") as archive:
        archive.add(make_set(tmp_path / "test", 3, 0), "test")
    keys = "data.sets={svtp: {}}", "data.test=[svtp]", f"data.mirror={tmp_path / 'mirror'}"
    cli("init", folder := tmp_path / "w", *(f"--set={key}" for key in keys))
    repro(folder, "fetch@svtp")
    pulled = '{"format": 1, "paths": ["work/downloads/svtp/gone.zip"], "fingerprints": []}'
    write(folder / "work/fetched/svtp.json", pulled)
    run("dvc", "commit", "-f", "fetch@svtp", cwd=folder)
    assert repro(folder, "convert@svtp") == ["convert@svtp"]
    assert load_json(folder / "work/shards/svtp/manifest.json")["counts"]["test"] == 3

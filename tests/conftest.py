import os
import shutil
import tarfile
from pathlib import Path

import pytest
import torch
from filelock import FileLock
from hypothesis import settings

from dan_core import devices
from tests.support.commands import ROOT, cli, run, sets
from tests.support.models import TINY
from tests.support.samples import make_set

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
torch.set_num_threads(1)


def pytest_collection_modifyitems(items):
    """Long tests start first, so that short ones can keep all processes busy to the end."""

    def rank(item):
        is_longest = item.path.stem in ("test_cluster", "test_failures", "test_upgrade")
        is_long = item.path.parent.name == "end_to_end"
        return not is_longest, not is_long

    items.sort(key=rank)


@pytest.fixture
def in_tmp_path(tmp_path, monkeypatch):
    """Stages work in the current folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def device(request, monkeypatch):
    """A value for `train.device`. With `cpu`, the machine's GPUs are hidden."""
    if request.param == "cpu":
        monkeypatch.setattr(devices, "first_gpu", lambda: None)
    elif not devices.first_gpu():
        pytest.skip("needs a GPU")
    return request.param


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Makes a folder for all of pytest's processes. The first to ask does the work."""
    root = tmp_path_factory.getbasetemp()
    root = root if worker_id == "master" else root.parent

    def made(name, make):
        folder, done = root / name, root / f"{name}.done"
        with FileLock(root / f"{name}.lock"):
            if not done.exists():
                folder.mkdir()  # Fails if an earlier try did, which is not worth repeating.
                make(folder)
                done.touch()
        return folder

    return made


@pytest.fixture(scope="session")
def real_data(tmp_path_factory):
    """Unpacks a public dataset from DAN_TEST_DATA."""
    if not os.environ.get("DAN_TEST_DATA"):
        pytest.skip("DAN_TEST_DATA is not set")
    root = tmp_path_factory.mktemp("real")

    def unpack(name):
        if not (root / name).exists():
            with tarfile.open(Path(os.environ["DAN_TEST_DATA"], f"{name}.tar.gz")) as archive:
                archive.extractall(root / name, filter="data")
        return root / name

    return unpack


@pytest.fixture(scope="session")
def codes(made_once):
    """Digit codes. Two test labels are hostile, and the model can neither spell nor fit them."""

    def make(root):
        make_set(root / "train", 600, 1)
        make_set(root / "val", 80, 2)
        make_set(root / "test", 78, 3, more=["<b>x</b><script>", "=1+1"])

    return made_once("my codes", make)


@pytest.fixture(scope="session")
def init_options(codes):
    return [
        "--train",
        codes / "train",
        "--val",
        codes / "val",
        "--test",
        codes / "test",
        *sets(TINY),
    ]


@pytest.fixture(scope="session")
def trained(made_once, init_options):
    """A workspace after a real `dvc repro` on two workers. Tests must not change it."""
    studies = {f"evaluate.{name}": True for name in ("lexicons", "loose_boxes", "robustness")}
    keys = {"train.steps": 400, "train.validate_every": 200, "train.checkpoint_every": 50}
    keys |= {"train.workers": 2, "audit.enabled": True, "priors.language": "english"} | studies

    def make(root):
        cli("init", root / "workspace", *init_options, *sets(keys))
        run("dvc", "repro", cwd=root / "workspace")
        # Copies are taken from here, since another process may be running DVC in the workspace.
        shutil.copytree(root / "workspace", root / "at rest", symlinks=True)

    return made_once("it's $HOME", make) / "workspace"


@pytest.fixture
def copy_of_trained(trained, tmp_path):
    return Path(shutil.copytree(trained.with_name("at rest"), tmp_path / "copy", symlinks=True))


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A Git repository with the files that a package is built from."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("dan_core", "stages", "pipeline"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test", "commit", "-m", "all"],
    ):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(params=sorted((ROOT / "tests/releases").glob("*.tar.xz")), ids=lambda p: p.name[:7])
def old_workspace(request, tmp_path, monkeypatch):
    """A workspace that an earlier release trained, as the current folder. See releases/make.py."""
    with tarfile.open(request.param) as archive:
        archive.extractall(folder := tmp_path / "released", filter="data")
    monkeypatch.chdir(folder)
    return folder

import os

import pytest

from dan_core.datasets.files import packs
from stages.common import watching
from tests.support.commands import cli, repro
from tests.support.samples import load_json, make_set, write


@pytest.fixture(autouse=True)
def all_images_are_packed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(packs, "LOOSE_IMAGES", 0)


def test_dvc_leaves_a_folder_that_has_grown_to_fetch_which_notices_labels(tmp_path):
    data, folder = make_set(tmp_path / "data", 6, 0), tmp_path / "w"
    cli("init", folder, "--train", data, "--from", "scratch")
    repro(folder, "plan")
    (data / "more").mkdir()
    for number in range(watching.MAX_WATCHED_FILES):
        os.link(data / "0.png", data / f"more/{number}.png")
    cli("stage", "fetch", "data", cwd=folder)
    assert "convert@data" in repro(folder, "convert@data")
    assert not (folder / "work/links/data.sets.data.path").is_dir()
    assert repro(folder, "convert@data") == ["fetch@data"]
    write(data / "labels.csv", "image,text\n0.png,a\n1.png,b\n")
    assert repro(folder, "convert@data") == ["fetch@data", "convert@data"]
    assert sum(load_json(folder / "work/shards/data/manifest.json")["counts"].values()) == 2

"""Archives whose images stay packed."""

import io
import shutil
import tarfile

import pytest
from PIL import Image

from benchmarks import synth90k_like
from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.files import archives, packs
from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from stages.convert import stage
from tests.support.converting import convert
from tests.support.exports import EXPORTS, export
from tests.support.samples import encoded, png, read_set, write


@pytest.fixture(autouse=True)
def all_images_are_packed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(packs, "LOOSE_IMAGES", 0)


def tar_of(path, *members):
    """Each member is a name with its content, or with the name that it is a hard link to."""
    with tarfile.open(path, "w") as archive:
        for name, content in members:
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.LNKTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def test_synth90k_gives_the_same_shards_packed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(synth90k_like, "_PICTURES", 20)
    monkeypatch.setattr(packs, "LOOSE_IMAGES", 10)
    monkeypatch.setattr(stage, "CHUNK_BYTES", 100_000)
    synth90k_like.write_archive(archive := tmp_path / "set.tar.gz", 500)
    shutil.unpack_archive(archive, folder := tmp_path / "set", filter="data")
    with open_dataset([archive], ReadOptions()) as dataset:
        assert len(list(dataset.source.root.rglob("*.jpg"))) == 10
    manifest = convert(archive)
    assert manifest.counts == {"train": 405, "val": 45, "test": 0} and len(manifest.shards) > 5
    assert manifest == convert(folder)


PAGES = encoded(
    Image.new("L", (9, 9)), "TIFF", save_all=True, append_images=[Image.new("L", (8, 8))]
)
LAYOUTS = {
    "loose names": {
        "lists/labels.csv": "image,text\n../Im/a.png,x\n..\\im\\B.PNG,y\n../Im/é,z\ngone.png,w",
        "Im/a.png": png(20),
        "Im/b.png": png(21),
        "Im/é.png": png(22),
    },
    "pairs": {"images/1.png": png(), "labels/1.txt": "x", "images/2.png": png()},
    "pages": {"1.tif": PAGES, "1.gt.txt": "x\ny"},
    "names": {"1/1_one_5.jpg": png(20), "1/2_two_6.jpg": png(21), "1/3_cut_7.jpg": png()[:50]},
}


@pytest.mark.parametrize("layout", [*LAYOUTS, *EXPORTS])
def test_readers_find_packed_images_as_they_find_files(tmp_path, layout):
    if layout in EXPORTS:
        export(tmp_path / "set", *EXPORTS[layout])
    for name, content in LAYOUTS.get(layout, {}).items():
        write(tmp_path / "set" / name, content)
    rows, rejected = read_set(shutil.make_archive(tmp_path / "set", "zip", tmp_path / "set"))
    assert rows and (rows, rejected) == read_set(tmp_path / "set")


@pytest.mark.parametrize("loose", [0, 1])
def test_hard_links_and_repeated_names_are_as_on_a_disk(tmp_path, monkeypatch, loose):
    monkeypatch.setattr(packs, "LOOSE_IMAGES", loose)
    images = ("a.png", png(20)), ("b.png", "a.png"), ("a.png", png(30)), ("c.png", "b.png")
    rows, rejected = read_set(tar_of(tmp_path / "set.tar", *images), name_pattern="(.+)")
    assert [(row.text, row.width) for row in rows] == [("a", 30), ("b", 20), ("c", 20)]
    assert not rejected


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([("../a.png", png())], "outside its folder"),
        ([("a.png", png()), ("a.png/b/c.png", png())], "is a file and a folder"),
        ([("a.png", bytes(2**20)), *((f"{n}.png", "a.png") for n in range(8))], "expands to"),
    ],
)
def test_packed_images_meet_the_same_guards(tmp_path, monkeypatch, members, message):
    monkeypatch.setattr(archives, "MIN_LIMIT", 2**20)
    monkeypatch.setattr(archives, "MAX_RATIO", 5)
    with pytest.raises(UserError, match=message):
        read_set(tar_of(tmp_path / "set.tar", *members))

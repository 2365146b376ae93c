import io
import shutil
import tarfile
import zipfile

import pytest

from dan_core.datasets.files import archives
from dan_core.errors import UserError
from tests.support.samples import labels, png, write


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "xztar"])
def test_archives_are_known_by_content(tmp_path, kind):
    for name, content in {
        "a.png": png(),
        "labels.csv": "a.png,x",
        "__MACOSX/._labels.csv": "junk",
    }.items():
        write(tmp_path / "set/inner" / name, content)
    assert labels(
        shutil.move(
            shutil.make_archive(tmp_path / "packed", kind, tmp_path / "set"), tmp_path / "data"
        )
    ) == ["x"]


@pytest.mark.parametrize("name", ["../escaped", "a/../../escaped", "..\\escaped", "{tmp}/escaped"])
@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_an_archive_cannot_write_outside_its_folder(tmp_path, name, kind):
    name = name.format(tmp=tmp_path)
    if kind == "zip":
        with zipfile.ZipFile(tmp_path / "bad", "w") as archive:
            archive.writestr(name, "x")
    else:
        with tarfile.open(tmp_path / "bad", "w") as archive:
            archive.addfile(tarfile.TarInfo(name), io.BytesIO())
    with pytest.raises(UserError, match="outside its folder"):
        archives.unpack(tmp_path / "bad", tmp_path / "out")
    assert not (tmp_path / "escaped").exists()


def test_links_in_an_archive_are_not_made(tmp_path):
    link = tarfile.TarInfo("door")
    link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
    with tarfile.open(tmp_path / "bad", "w") as archive:
        archive.addfile(link)
        archive.addfile(tarfile.TarInfo("door/escaped"), io.BytesIO())
    archives.unpack(tmp_path / "bad", tmp_path / "out")
    assert not (tmp_path / "escaped").exists() and not (tmp_path / "out/door").is_symlink()


def test_a_bomb_is_refused_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MIN_LIMIT", 2**20)
    with (
        zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a", "w") as file,
    ):
        for _ in range(2):
            file.write(bytes(2**20))
    with pytest.raises(UserError, match="expands to over"):
        archives.unpack(tmp_path / "bomb", tmp_path / "out")
    assert not list((tmp_path / "out").iterdir())


def test_a_cut_off_archive_is_refused(tmp_path):
    for number in range(20):
        write(tmp_path / f"set/{number}.png", png(200 + number))
    packed = write(tmp_path / "a.tgz", b"")
    shutil.move(shutil.make_archive(tmp_path / "a", "gztar", tmp_path / "set"), packed)
    with pytest.raises(UserError, match="cut short"):
        labels(write(packed, packed.read_bytes()[:20_000]))

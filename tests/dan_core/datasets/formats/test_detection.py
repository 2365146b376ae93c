"""Choosing the format and the label files of a folder."""

import pytest

from dan_core.errors import UserError
from tests.support.samples import images, labels, png, write


@pytest.mark.parametrize("option", [None, "utf-16"])
@pytest.mark.parametrize(("name", "remedy"), [("val.txt", "utf-16-le"), ("p.xml", "as UTF-8")])
def test_an_unreadable_file_is_not_skipped_beside_a_readable_one(tmp_path, name, remedy, option):
    write(tmp_path / "a.png", png())
    write(tmp_path / "train.txt", "a.png\tone\n".encode("utf-16"))
    write(tmp_path / name, "b.png\ttwo\n".encode("utf-16-le"))
    with pytest.raises(UserError, match=rf"{name}, line 1: .*byte-order mark.*{remedy}\.$"):
        labels(tmp_path, encoding=option)


def test_two_versions_of_a_list_are_not_merged(tmp_path):
    write(tmp_path / "a.png", png())
    write(tmp_path / "labels.csv", "a.png,new\n")
    write(tmp_path / "labels_old.csv", "a.png,old\n")
    with pytest.raises(UserError, match="ambiguous which to use"):
        labels(tmp_path)


@pytest.mark.parametrize(
    ("files", "texts"),
    [
        ({"tr.txt": "a N o <space> 5\nb u p\n"}, ["No 5", "up"]),
        ({"tr.txt": "a.png u p\n", "syms.txt": "<ctc> 0\n<space> 1\nu 2\n"}, ["up"]),
        ({"tr.txt": "a.png u p\n"}, ["u p"]),
        ({"gt.txt": 'b.png\tone\n["a.png", "c.png"]\ttwo\n'}, ["one", "two", "two"]),
        ({"annotation.txt": "./a.png 1\n./b.png 0\n", "lexicon.txt": "up\ndown\n"}, ["down", "up"]),
        ({"annotation.txt": "./a.png 1\n./b.png 0\n", "lexicon.txt": "1\n0\n"}, ["1", "0"]),
        ({"word.xml": '<imagelist><image file="a.png" tag="A&amp;B"/></imagelist>'}, ["A&B"]),
    ],
    ids=["pylaia", "symbols", "spaced", "paddle", "index", "no index", "icdar 2003"],
)
def test_labels_that_are_spelled_another_way(tmp_path, files, texts):
    images(tmp_path, "a.png", "b.png", "c.png")
    for name, text in files.items():
        write(tmp_path / name, text)
    assert labels(tmp_path) == labels(tmp_path / next(iter(files))) == texts


def test_other_formats_that_fit_are_logged_once(tmp_path, caplog):
    images(tmp_path, "a.png")
    write(tmp_path / "labels.csv", "a.png,one\n")
    write(tmp_path / "a.gt.txt", "two")
    assert labels(tmp_path) == ["one"]
    (note,) = caplog.messages
    assert note.startswith("note: reading the labels as table. Also found: pairs")

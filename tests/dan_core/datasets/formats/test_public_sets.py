"""The layouts of the public datasets."""

import zipfile

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from tests.support.converting import samples
from tests.support.samples import encoded, labels, png, read_set, write


def test_synth90k(tmp_path):
    write(tmp_path / "2977/5/432_mutAble_50602.jpg", png())
    write(tmp_path / "2977/5/431_esq_2.jpg", b"broken")
    for name in ("annotation", "annotation_train"):
        write(
            tmp_path / f"{name}.txt",
            "./2977/5/432_mutAble_50602.jpg 50602\n./2977/5/431_esq_2.jpg 2\n",
        )
    (row,), (rejected,) = read_set(tmp_path)
    assert (row.text, rejected.line) == ("mutAble", 2)


def test_synthtext(tmp_path):
    write(tmp_path / "8/a.jpg", encoded(Image.new("L", (100, 50))))
    box = np.array([[10, 40, 40, 10], [5, 5, 25, 25]], float)
    cells = {name: np.empty((1, 2), object) for name in ("imnames", "wordBB", "txt")}
    cells["imnames"][0] = [np.array(["8/a.jpg"])] * 2
    cells["wordBB"][0, 0], cells["wordBB"][0, 1] = (
        np.dstack([box, box + 80 * np.array([[1], [0]]), box + 500]),
        box,
    )
    cells["txt"][0, 0], cells["txt"][0, 1] = (
        np.array(["one\ntwo ", "gone    "]),
        np.array(["alone"]),
    )
    savemat(tmp_path / "gt.mat", cells)
    rows, (rejected,) = read_set(tmp_path)
    assert [(r.text, r.box) for r in rows] == [
        ("one", [10, 5, 40, 25]),
        ("two", [90, 5, 100, 25]),
        ("alone", [10, 5, 40, 25]),
    ]
    assert rejected.reason == "empty region"


def test_official_iiit5k_has_lexicons(tmp_path):
    write(tmp_path / "IIIT5K/test/1_1.png", png())
    words = np.array(["AB", "CDE"], object)
    fields = [(name, object) for name in ("ImgName", "GroundTruth", "smallLexi", "mediumLexi")]
    savemat(
        tmp_path / "IIIT5K/testdata.mat",
        {"testdata": np.array([("test/1_1.png", "AB", words, words)], fields)},
    )
    (row,), _ = read_set(tmp_path)
    assert (row.text, row.lexicons) == ("AB", {"50": ["AB", "CDE"], "1k": ["AB", "CDE"]})


def test_official_ic15_comes_as_three_files(tmp_path):
    for name, width in (("ch4_training_word_images_gt", 20), ("ch4_test_word_images_gt", 30)):
        with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
            archive.writestr("word_1.png", png(width))
            archive.writestr("coords.txt", "word_1.png,0,0,86,0,88,13,1,13")
            if "training" in name:
                archive.writestr("gt.txt", 'word_1.png, "learn"')
    write(tmp_path / "Challenge4_Test_Task3_GT.txt", 'word_1.png, "check"')
    found = samples(*sorted(tmp_path.iterdir()))
    assert {(s.text, s.split, s.image.split("/")[-2]) for s in found} == {
        ("learn", "train", "ch4_training_word_images_gt"),
        ("check", "test", "ch4_test_word_images_gt"),
    }


def test_rimes_lines(tmp_path):
    for split in ("Train", "Validation", "Test"):
        write(tmp_path / f"Sets/{split}Lines.txt", f"{split}2011-0_000001\n")
        write(tmp_path / f"Images/{split}2011-0_000001.jpg", png())
        write(tmp_path / f"Transcriptions/{split}2011-0_000001.txt", "Chère Madame")
    assert labels(tmp_path) == ["Chère Madame"] * 3
    assert {s.split for s in samples(tmp_path)} == {"train", "val", "test"}


@pytest.mark.parametrize(
    ("path", "count", "one_label"),
    [
        ("gt-txt-pairs/test", 20, None),
        ("mmocr", 10, "GRAND"),
        *(
            (f"mmocr/{name}", 10, "GRAND")
            for name in ("labels.json", "old_label.txt", "old_label.jsonl")
        ),
        *((f"mmocr/{name}", 10, "GRAND") for name in ("imgs.lmdb", "label.lmdb")),
        ("mjsynth", 17, "Paintbrushes"),
        ("mjsynth/loose", 17, "READING"),
        ("svt-xml", None, "DOOR"),
        ("ic03-xml", None, "ANALYSIS"),
        ("ic13-scenes", 13, "319"),
        ("iam", 3, "A MOVE to stop Mr. Gaitskell from"),
        ("alto-and-page", None, "Janvier 1742"),
    ],
)
def test_real_format_samples(real_data, path, count, one_label):
    rows, _ = read_set(real_data("formats") / path)
    if count is None:  # as many as the XML has elements
        file = next((real_data("formats") / path).rglob("*.xml")).read_text("latin-1")
        count = file.count("<taggedRectangle ") + file.count("<TextLine ")
    assert len(rows) == count
    assert one_label is None or one_label in [row.text for row in rows]


def test_rimes_xml(real_data):
    assert "Merci de m'indiquer par retour du courrier" in [
        s.text for s in samples(real_data("formats") / "rimes")
    ]

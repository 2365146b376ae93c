import zipfile
from collections import Counter

import lmdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image
from scipy.io import savemat

from dan_core.datasets.dataset import open_dataset
from dan_core.datasets.options import ReadOptions
from dan_core.datasets.sample import Sample
from tests.support.samples import encoded, labels, png, read_set, write


def samples(*paths, **options):
    with open_dataset(paths, ReadOptions(**options)) as dataset:
        return [item for item in dataset.samples() if isinstance(item, Sample)]


def test_lmdb(tmp_path):
    with lmdb.open(str(tmp_path / "db")) as database, database.begin(write=True) as records:
        records.put(b"num-samples", b"3")
        for number, text in ((1, "é"), (2, "007")):
            records.put(b"image-%09d" % number, png())
            records.put(b"label-%09d" % number, text.encode())
    rows, (rejected,) = read_set(tmp_path)
    assert [row.text for row in rows] == ["é", "007"] and rejected.line == 3


def test_lmdb_labels_in_a_code_page(tmp_path):
    with lmdb.open(str(tmp_path / "db")) as database, database.begin(write=True) as records:
        records.put(b"num-samples", b"1")
        records.put(b"image-000000001", png())
        records.put(b"label-000000001", "Привет".encode("cp1251"))
    assert labels(tmp_path, encoding="cp1251") == ["Привет"]
    for encoding in (None, "ascii"):
        assert read_set(tmp_path, encoding=encoding)[1][0].reason == "label is not UTF-8"


def test_hugging_face_parquet(tmp_path):
    rows = [{"image": {"bytes": png(), "path": "0.png"}, "label": 3, "text": "NA"}]
    for split in ("train", "test"):
        pq.write_table(
            pa.Table.from_pylist(rows), write(tmp_path / f"data/{split}-00000-of-00001.parquet", "")
        )
    assert labels(tmp_path) == ["NA", "NA"]
    assert [s.split for s in samples(tmp_path)] == ["test", "train"]


def test_pairs_list_both_kinds_of_orphan(tmp_path):
    for name in ("a.bin.png", "B.JPG", "lonely.png", "._a.png", "__MACOSX/a.png"):
        write(tmp_path / name, png())
    for name, text in {
        "a.gt.txt": "one\n",
        "a.txt": "ocr",
        "b.txt": "see c.png",
        "c.gt.txt": "x",
    }.items():
        write(tmp_path / name, text)
    rows, rejected = read_set(tmp_path)
    assert sorted(row.text for row in rows) == ["one", "see c.png"]
    assert [(r.file, r.reason) for r in rejected] == [
        ("lonely.png", "missing label"),
        ("c.gt.txt", "missing image"),
    ]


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


def test_alto_and_page_give_the_same_lines(real_data):
    alto, page = (
        read_set(real_data("formats") / "alto-and-page" / name)[0] for name in ("alto", "page")
    )
    assert alto and [(r.id, r.text, r.hash) for r in alto] == [(r.id, r.text, r.hash) for r in page]


def test_iam_splits(real_data):
    found = samples(real_data("formats") / "iam")
    assert Counter(s.split for s in found) == {"train": 6482, "val": 976, "test": 2915}
    assert sum(len(s.text) for s in found if s.split == "test") == 125_616
    official = samples(real_data("formats") / "iam", splits="official")
    assert Counter(s.split for s in official) == {"train": 6161, "val": 1840, "test": 1861}


def test_iam_words(real_data):
    folder = real_data("formats") / "iam"
    found = samples(folder, format="iam-words", trust_labels=True)
    assert len(found) == 8895 and all(sample.id.count("-") == 3 for sample in found)
    badly_cut = (folder / "words-subsets/validation_annotations.txt").read_text().count(" err ")
    assert len(samples(folder, format="iam-words")) == 8895 - badly_cut


def test_rimes_xml(real_data):
    assert "Merci de m'indiquer par retour du courrier" in [
        s.text for s in samples(real_data("formats") / "rimes")
    ]

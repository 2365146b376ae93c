import lmdb

from tests.support.samples import labels, png, read_set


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

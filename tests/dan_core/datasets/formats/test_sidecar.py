from tests.support.samples import png, read_set, write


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

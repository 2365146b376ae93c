import pytest

from dan_core.errors import UserError
from tests.support.pages import ALTO
from tests.support.samples import SCENE, labelled, labels, png, read_set, write


@pytest.mark.parametrize(("second", "cause"), [("b", "already has another"), ("a", "appear twice")])
def test_many_repeats_are_refused(tmp_path, second, cause):
    write(tmp_path / "s.png", SCENE)
    file = write(tmp_path / "gt.txt", f"s.png\ta\n./s.png\t{second}\n")
    with pytest.raises(UserError, match=f"{cause}.*line 1.*line 2.*--trust-labels"):
        labels(file)
    assert labels(file, trust_labels=True) == ["a", second]


def test_a_few_repeats_are_rejected_one_by_one(tmp_path):
    file = labelled(tmp_path, [f"w{n}" for n in range(20)], lambda text: png())
    rows, rejected = read_set(write(file, file.read_text() + "0.png\tw0\n1.png\tother\n"))
    assert [row.text for row in rows] == ["w0", *(f"w{n}" for n in range(2, 20))]
    assert [(item.line, item.reason) for item in rejected] == [
        (2, "image has several labels"),
        (21, "sample appears twice"),
        (22, "image has several labels"),
    ]


def test_two_files_for_one_page_are_named(tmp_path):
    write(tmp_path / "page.png", SCENE)
    write(tmp_path / "a.xml", ALTO)
    write(tmp_path / "b.xml", ALTO.replace('HPOS="10"', 'HPOS="11"'))
    with pytest.raises(UserError, match=r"a\.xml and b\.xml both mark the lines of page\.png"):
        labels(tmp_path)

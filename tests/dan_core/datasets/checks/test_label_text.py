import pytest

from dan_core.datasets.checks import label_text
from tests.support.samples import images, read_set, write


@pytest.mark.parametrize("label", ["\u200b", "\u200f \ufeff", "\u3164"])
def test_a_label_that_shows_nothing_is_empty(tmp_path, label):
    images(tmp_path, "a.png", "b.png")
    rows, rejected = read_set(write(tmp_path / "gt.txt", f"a.png\t{label}\nb.png\ta\u200cb"))
    assert (rows[0].text, rejected[0].reason) == ("a\u200cb", "empty label")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x" * 2001, "label too long"),
        ("a\nb", "label has several lines"),
        ("a\x85b", "control character in label"),
        ("a\uffff", "control character in label"),
    ],
    ids=["long", "lines", "control", "noncharacter"],
)
def test_each_problem_has_its_reason(text, reason):
    assert label_text.problem(text)[0] == reason


def test_a_tab_and_the_longest_label_pass():
    assert label_text.problem("a\tb") is label_text.problem("x" * 2000) is None

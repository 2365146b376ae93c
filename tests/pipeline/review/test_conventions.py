import pytest

from pipeline.review.conventions import learn


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["AB-1 X", "C-2 Y", "D-3 Z"], "E-4, W"),
        (["ab1x", "c2y", "d3z"], "e4w"),
        (["Ab-1x", "c-2Y", "D-3z"], "e-4,W"),
        (["Ab–1 x", "c–2 Y", "D–3 z"], "e–4, W"),
        (["Ab-7 x", "c-7 Y", "D-7 z"], "e-4, W"),
        (["AB-1 X", "c-2 Y", "D-3 z"], "e-4, W"),
    ],
)
def test_three_corrections_make_a_rule_and_misreadings_make_none(labels, expected):
    pairs = list(zip(["Ab-1 x", "c-2 Y", "D-3 z"], labels, strict=True))
    assert learn(pairs).apply("e-4, W") == expected


def test_a_rule_is_dropped_once_a_label_contradicts_it():
    pairs = [("a.", "a"), ("b.", "b"), ("c.", "c")]
    assert learn(pairs).apply("1.50") == "150"
    assert learn([*pairs, ("2.50", "2.50")]).apply("1.50") == "1.50"


def test_marks_follow_their_characters():
    rules = learn([("a - b", "a b")] * 3)
    assert rules.mark("- x - y -", [0, 2, 4, 6, 8]) == ("x y", {2: 0, 6: 2})

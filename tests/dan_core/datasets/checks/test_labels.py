"""What is refused after any reader, and what must pass."""

import pytest

from dan_core.errors import UserError
from tests.support.samples import SCENE, draw, encoded, labelled, labels, png, write


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ('{"words": ["a"], "at": 3}', "JSON"),
        ("[{'text': 'a', 'box': 4}]", "JSON"),
        ('["a", "b"]', "JSON"),
        ("<s_line>a</s_line>", "markup"),
        ('<word x="1"/>', "markup"),
        ("10 20 200 60", "coordinates"),
        ("10,20,200,60,OPEN", "coordinates"),
        ("OPEN [10, 20, 200, 60]", "coordinates"),
        ("[[10, 20], [200, 60]]", "coordinates"),
        ("x=10 y=20 w=190 h=40", "coordinates"),
        ("0.1 0.2 0.5 0.3", "coordinates"),
        ("3 0.47 0.70 0.21 0.1", "YOLO boxes"),
        ("masks/a.png", "names of images"),
    ],
)
def test_labels_that_are_not_text_are_refused_unless_trusted(tmp_path, label, kind):
    file = labelled(tmp_path, ["fine", label, label])
    with pytest.raises(
        UserError, match=rf"gt\.txt, line 2: 2 of the 3.* like {kind}.*--trust-labels"
    ):
        labels(file)
    assert labels(file, trust_labels=True) == ["fine", label, label]


@pytest.mark.parametrize(
    "texts",
    [
        ["3 7 12 25", "4 8 15 16 23 42", "5,10,20,30"],
        ["[1, 2, 3, 4]", "(4) 5 6 7", "0.5 0.25 0.75 1.0"],
        ["1,234,567,890", "192.168.0.1", "01 23 45 67 89"],
        ["10 20 30 40 50 60 70 80,x"] * 2,
        list("0123456789"),
        ["17", "4", "2024", "3"],
        ["P<UTOBERG<<ANNA<<<", "a < b > c", "{x}", "[sic]"],
        ["one", "two", '{"a": 1}'],
    ],
)
def test_real_labels_pass(tmp_path, texts):
    assert labels(labelled(tmp_path, texts, lambda text: encoded(draw(text)))) == texts


def test_lists_of_numbers_beside_their_images_are_not_boxes(tmp_path):
    write(tmp_path / "a.png", encoded(draw(text := "4,8,15,16,23,42,44,47,49")))
    write(tmp_path / "a.txt", text)
    assert labels(tmp_path) == [text]


@pytest.mark.parametrize(("count", "width"), [(4, 60), (12, 10)])
def test_row_numbers_are_refused(tmp_path, count, width):
    with pytest.raises(UserError, match="row numbers"):
        labels(labelled(tmp_path, range(count), lambda text: png(width)))


def test_a_yolo_folder_is_refused_from_either_side(tmp_path):
    write(tmp_path / "images/a.png", SCENE)
    write(tmp_path / "labels/a.txt", "0 0.5 0.5 0.2 0.1\n1 0.3 0.3 0.1 0.1\n")
    for path in (tmp_path, tmp_path / "labels"):
        with pytest.raises(UserError, match="YOLO boxes hold no text"):
            labels(path)

from dan_core import Recognizer
from dan_core.datasets.photographs import Label
from dan_core.fields.chooser import Chooser
from stages.common.photos import locating
from stages.common.photos.records import Photo
from stages.match import crops
from tests.support import scenes

PLACED = ("Total 30.90", 20, 20), ("Cash 30.90", 20, 200)


def rows(label, seen=PLACED):
    photo = Photo("a.jpg", b"", "hash", {"total": [label]}, file="answers.csv", line=7)
    choosers, looks = [Chooser.untrained("total", [[label.text]])], [scenes.page(*seen)] * 3
    located = list(locating.locate(looks, photo.labels, choosers, rtl=False))
    return list(crops.rows(photo, scenes.pixels(*PLACED), located))


def test_a_crop_shows_the_answer_and_has_the_users_text():
    found = rows(Label("30,90"))
    assert [(row.text, row.group) for row in found] == [("30,90", "hash")] * 2
    assert len({row.id for row in found}) == 2
    assert Recognizer.load("starter", "cpu").read([found[0].image])[0].text == "30.90"


def test_a_box_says_which_of_two_equal_texts_is_meant():
    assert len(rows(Label("30.90", scenes.line(*PLACED[1]).polygon))) == 1


def test_a_box_is_cut_out_where_no_line_was_found():
    (row,) = rows(Label("30.90", [(100, 20), (200, 20), (200, 55), (100, 55)]), seen=())
    assert (row.width, row.height) == (100, 35)


def test_an_answer_that_matches_nothing_is_listed_with_its_row():
    (rejection,) = rows(Label("71.95"))
    assert str(rejection) == (
        "answers.csv, line 7: a.jpg: not found in the image: total is '71.95', and the nearest "
        "text is '30.90'"
    )

import pytest

from dan_core.fields import candidates, matching, outlines
from dan_core.fields.layout import Layout
from tests.support import scenes


def matched(answer, *placed):
    layout, length = Layout(scenes.page(*placed)), len(candidates.key(answer))
    return layout, matching.matches(answer, candidates.on_page(layout, length, length))


@pytest.mark.parametrize(
    ("answer", "lines", "expected"),
    [
        ("7KLM042", ["California", "7-klm 042"], ["7-klm 042"]),
        ("7KLM042", ["7KLMO4Z"], ["7KLMO4Z"]),
        ("7KLM042", ["7KLM043 X", "7KLM042"], ["7KLM042"]),
        ("9.00", ["Total:RM9.00"], ["9.00"]),
        ("25/12/2018", ["Date 25/12/2018 8:13 PM"], ["25/12/2018"]),
        ("ACME TRADING SDN BHD", ["ACME TRADING", "SDN BHD (123)"], ["ACME TRADING SDN BHD"]),
        ("30.90", ["Subtotal 30.95"], []),
        ("30.90", ["Total 30.90", "Cash 30.90"], ["30.90", "30.90"]),
        ("7KLM042", ["STOP", "Main Street"], []),
        ("7KLM042", [], []),
    ],
)
def test_an_answer_matches_its_text_however_it_is_written(answer, lines, expected):
    _, found = matched(answer, *((text, 20, 20 + 40 * n) for n, text in enumerate(lines)))
    assert [candidate.text for candidate in found] == expected


def test_a_doubtful_digit_may_be_a_misreading():
    assert matched("30.90", ("30.95", 20, 20, 28, 0.6))[1]


def test_lines_are_joined_only_where_they_are_neighbours():
    assert matched("AB12CDE", ("AB12", 20, 20), ("CDE", 120, 20))[1]
    assert not matched("AB12CDE", ("AB12", 20, 20), ("CDE", 500, 20))[1]
    assert not matched("AB12CDE", ("AB12", 20, 20), ("CDE", 20, 300))[1]


def test_the_outline_of_a_word_leaves_out_its_neighbours():
    text = "Date 25/12/2018 noon"
    layout, (found,) = matched("25/12/2018", (text, 100, 20))
    (outline,) = outlines.rows_of(layout, found)
    chars = scenes.line(text, 100, 20).reading.chars
    assert chars[3].x1 <= outline[0, 0] - 100 <= chars[5].x0
    assert chars[14].x1 <= outline[1, 0] - 100 <= chars[16].x0


def test_two_rows_are_cut_as_one_line():
    placed = ("AB12", 20, 20), ("CDE", 20, 60)
    layout, (found,) = matched("AB12CDE", *placed)
    crop = outlines.cut(scenes.pixels(*placed), outlines.rows_of(layout, found))
    assert crop.shape[:2] == (35, round(layout.widths.sum()))

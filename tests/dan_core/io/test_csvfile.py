import csv
import io

import pytest

from dan_core.io import csvfile


def cells(text, **options):
    (row,) = csv.reader(io.StringIO(text, newline=""), **options)
    return row


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\tx", "\r=1"])
def test_a_formula_stays_text(text):
    assert cells(csvfile.row(["a", text])) == ["a", f"'{text}"]


@pytest.mark.parametrize("text", ["-4.50", "+49", "A=1", 'é, "x"', "two\nlines", "0042", ""])
def test_other_text_is_unchanged(text):
    assert cells(csvfile.row(["a", text])) == ["a", text]


def test_no_formula_appears_where_a_semicolon_separates_cells():
    assert cells(csvfile.row(["a;=1+1"]), delimiter=";") == ["a", "'=1+1"]

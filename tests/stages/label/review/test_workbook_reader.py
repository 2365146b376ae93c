from pathlib import Path

import pytest

from dan_core import UserError
from tests.support.labelling import ROUND, fill_in, import_labels, save_as_csv, write_workbook
from tests.support.samples import write

pytestmark = pytest.mark.usefixtures("in_tmp_path")


@pytest.mark.parametrize(
    ("cell", "dropped"),
    [
        *((cell, False) for cell in ("n", "No", "FALSE", False, "-", 0, " ")),
        *((cell, True) for cell in ("x", "X", "yes", True, 1, "✓")),
    ],
)
def test_the_drop_column_takes_the_usual_words_for_yes_and_no(cell, dropped):
    (key,) = write_workbook("12")
    fill_in(ROUND, F2=cell)
    assert import_labels() == ({key: None} if dropped else {})


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"F2": "maybe"}, "row 2, under drop: 'maybe' is unclear"),
        ({"F2": "x", "E2": "13"}, "row 2, under drop: the row has a label too"),
        ({"D2": "14", "E2": "13"}, "row 2, under correction and reading: they differ"),
        ({"E2": "1\n3"}, "row 2, under correction: it is not a usable label .*several lines"),
        ({"E2": True}, "row 2, under correction: it is not text"),
        ({"B2": "crop_1.png", "D2": "34"}, "row 2: its `id` and its hidden `hash` are of diff"),
        ({"E5": "13"}, "row 5, under id: it is empty"),
    ],
)
def test_an_unclear_cell_is_reported(cells, message):
    write_workbook("12", "34")
    fill_in(ROUND, **cells)
    with pytest.raises(UserError, match=f"review/round-1.xlsx, {message}"):
        import_labels()


@pytest.mark.parametrize(
    ("name", "encoding", "delimiter"),
    [("a.csv", "utf-8-sig", ","), ("a.CSV", "utf-8", ";"), ("a.txt", "utf-16", "\t")],
)
def test_a_round_that_is_saved_as_text_is_read(name, encoding, delimiter, capsys):
    hashes = write_workbook("12", "007", "a_x0120_", "56", path=Path("book.xlsx"))
    fill_in("book.xlsx", E2='é, "1;2"', D3="7", D4="aĠ", F5="x")
    save_as_csv("book.xlsx", write(Path("review", name), ""), encoding, delimiter=delimiter)
    assert import_labels() == {hashes[0]: 'é, "1;2"', hashes[3]: None}
    warnings = [line for line in capsys.readouterr().err.splitlines() if "warning" in line]
    assert len(warnings) == 1 and f"{name}, row 3, under reading has changed" in warnings[0]

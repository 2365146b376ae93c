import pytest

from tests.support import exports
from tests.support.exports import BOX, TEXT, export, flat, shows
from tests.support.samples import encoded, labels, read_set, write


@pytest.mark.parametrize(
    "line",
    [
        "16,8,96,8,176,8,176,40,96,40,16,40,####{}",
        "16,8,176,8,176,24,176,40,96,40,16,40,{}",
        '16,8,176,8,176,40,16,40,0,"{}"',
    ],
)
def test_box_files_with_more_than_four_corners_and_a_text(tmp_path, line):
    (row,), _ = read_set(export(tmp_path, "s.txt", line.format(TEXT)))
    assert shows(row, TEXT)


def test_a_short_file_of_corners_follows_the_layout_of_its_set(tmp_path):
    texts = ['"Quoted"', "Latin,Greek", "OPEN", "1,000,000,000,000 won"]
    for number, text in enumerate(texts):
        write(tmp_path / f"{number}.png", encoded(exports.scene()))
        write(tmp_path / f"gt_{number}.txt", ",".join(map(str, [*flat(BOX), text])))
    assert labels(tmp_path) == texts

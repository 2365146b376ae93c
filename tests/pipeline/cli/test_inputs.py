import json

import pytest

from pipeline.cli import contact_sheet
from pipeline.params import yamlfile
from stages.common.records.shards import Row
from tests.support.commands import cli
from tests.support.samples import draw, images, png, read_set, write


def test_every_page_of_a_tiff(tmp_path):
    texts = ["EXIT", "2468", "Hotel"]
    first, *others = map(draw, texts)
    first.save(tmp_path / "a.tif", save_all=True, append_images=others)
    found = map(json.loads, cli("read", tmp_path, "--json", "--model=starter").stdout.splitlines())
    assert [(one["path"][-7:], one["text"]) for one in found] == [
        (f"a.tif#{number}", text) for number, text in enumerate(texts, start=1)
    ]
    write(tmp_path / "a.gt.txt", "\n".join(texts))
    assert [(row.text, row.width) for row in read_set(tmp_path)[0]] == [
        (text, draw(text).width) for text in texts
    ]
    write(tmp_path / "a.gt.txt", "EXIT")
    assert [item.reason for item in read_set(tmp_path)[1]] == ["image has several pages"]


def test_names_in_any_letters_open_in_an_ascii_locale(tmp_path):
    images(tmp_path, "ящик/é.png")
    file = write(tmp_path / "gt.txt", "ящик/é.png\tжук\n")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert json.loads(cli("inspect", file, "--rows", env=ascii_only).stdout)["text"] == "жук"


def test_a_sheet_warns_of_characters_that_it_cannot_draw(tmp_path, capsys):
    contact_sheet.write(tmp_path / "sheet.png", [Row("a", png(), "é 門", 20, 10)])
    assert "has 1 of the characters (門)" in capsys.readouterr().err


@pytest.mark.parametrize("typed", ["0123456789", "0.50", "1_0", "1e3", "true"])
def test_allowed_characters_are_taken_as_typed(typed):
    document = yamlfile.loads(f"evaluate:\n  allowed: {typed}  # digits\n  beam: 02\n  strip:\n")
    expected = {"evaluate": {"allowed": typed, "beam": 2, "strip": None}}
    assert yamlfile.plain(document) == expected
    assert yamlfile.plain(yamlfile.loads(yamlfile.dumps(document))) == expected
    assert yamlfile.parse_value(typed, "evaluate.allowed") == typed

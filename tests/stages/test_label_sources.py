"""Labels in names, tokens, indices and tables of contents; and why a folder has none."""

import json
import re
import shlex

import pytest
from PIL import Image

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from dan_core.images import decoding
from pipeline.cli import contact_sheet
from pipeline.params import schema, yamlfile
from stages.common.records.shards import Row
from tests.dan_core.test_pages import ALTO, PAGE
from tests.stages.test_boxes import left_out
from tests.support import cli, draw, encoded, labels, png, read_set, write


def images(folder, *names):
    for name in names:
        write(folder / name, png())


@pytest.mark.parametrize(
    ("names", "texts"),
    [
        (["4FG.png", "K9.7.JPG"], ["4FG", "K9.7"]),
        (["no way_0.jpg", "up_1.jpg"], ["no way", "up"]),
        (["0_left.png", "1_a_b.png"], ["left", "a_b"]),
        (["0_512.png", "1_77.png", "2_9.png"], ["512", "77", "9"]),
    ],
)
def test_the_refusal_suggests_a_pattern_that_reads_the_names(tmp_path, names, texts):
    images(tmp_path, *names)
    with pytest.raises(UserError) as refusal:
        labels(tmp_path)
    (pattern,) = shlex.split(re.search(r"--name-pattern (\S+)", str(refusal.value))[1])
    assert labels(tmp_path, name_pattern=pattern) == texts


def test_a_name_that_does_not_fit_is_listed(tmp_path):
    images(tmp_path, "car-AB1.png", "logo.png")
    (row,), (rejected,) = read_set(tmp_path, name_pattern="-(.+)")
    assert (row.text, rejected.file) == ("AB1", "logo.png")
    for pattern, cause in (("(", "not a regular expression"), (".+", "in brackets")):
        with pytest.raises(UserError, match=f"--name-pattern: .*{cause}"):
            schema.from_options(ReadOptions, {"name_pattern": pattern})


@pytest.mark.parametrize(
    ("files", "texts"),
    [
        ({"tr.txt": "a N o <space> 5\nb u p\n"}, ["No 5", "up"]),
        ({"tr.txt": "a.png u p\n", "syms.txt": "<ctc> 0\n<space> 1\nu 2\n"}, ["up"]),
        ({"tr.txt": "a.png u p\n"}, ["u p"]),
        ({"gt.txt": 'b.png\tone\n["a.png", "c.png"]\ttwo\n'}, ["one", "two", "two"]),
        ({"annotation.txt": "./a.png 1\n./b.png 0\n", "lexicon.txt": "up\ndown\n"}, ["down", "up"]),
        ({"annotation.txt": "./a.png 1\n./b.png 0\n", "lexicon.txt": "1\n0\n"}, ["1", "0"]),
        ({"word.xml": '<imagelist><image file="a.png" tag="A&amp;B"/></imagelist>'}, ["A&B"]),
    ],
    ids=["pylaia", "symbols", "spaced", "paddle", "index", "no index", "icdar 2003"],
)
def test_labels_that_are_spelled_another_way(tmp_path, files, texts):
    images(tmp_path, "a.png", "b.png", "c.png")
    for name, text in files.items():
        write(tmp_path / name, text)
    assert labels(tmp_path) == labels(tmp_path / next(iter(files))) == texts


def test_mets_stands_for_its_pages(tmp_path):
    write(tmp_path / "page.png", encoded(Image.new("L", (200, 100))))
    write(tmp_path / "alto/p 1.xml", ALTO)
    write(tmp_path / "alto/unlisted.xml", ALTO)
    xml = '<mets xmlns="m" xmlns:x="http://www.w3.org/1999/xlink"><FLocat x:href="{}"/></mets>'
    assert labels(write(tmp_path / "METS.xml", xml.format("alto/p%201.xml"))) == ["old text-"]
    with pytest.raises(UserError, match=r"line 1: it lists gone\.xml"):
        labels(write(tmp_path / "METS.xml", xml.format("gone.xml")))


def test_a_page_is_turned_only_if_it_was_marked_turned(tmp_path):
    stored, exif = Image.new("L", (200, 100), 255), Image.Exif()
    stored.paste(0, (10, 10, 70, 42))
    exif[decoding.ORIENTATION] = 6
    write(tmp_path / "p.xml", ALTO)
    for image in (stored, stored.rotate(90, expand=True)):
        write(tmp_path / "page.png", encoded(image, "JPEG", exif=exif))
        (row,), _ = read_set(tmp_path)
        assert (row.width, row.height) == (60, 32) and decoding.load(row.image).mean() < 9
    write(tmp_path / "page.png", encoded(stored.rotate(90, expand=True)))
    assert [item.reason for item in read_set(tmp_path)[1]] == ["image has another shape"]


def test_a_recogniser_s_result_is_no_label(tmp_path):
    write(tmp_path / "page.png", encoded(Image.new("L", (200, 100))))
    guess = '<TextLine id="l2"><Coords points="9,50 70,50 70,80"/><TextEquiv index="1" conf="0.6">'
    guess += "<Unicode>0ld</Unicode></TextEquiv></TextLine></TextRegion>"
    write(tmp_path / "p.xml", PAGE.replace("</TextRegion>", guess))
    assert labels(tmp_path) == ["old text-"]
    assert left_out(tmp_path) == {"text is an unconfirmed OCR result": 1}
    assert labels(tmp_path, trust_labels=True) == ["old text-", "0ld"]


def test_iam_leaves_out_badly_cut_words_but_not_their_lines(tmp_path):
    for name, text in (("z01-000-00", "a line"), ("z01-000-00-00", None)):
        images(tmp_path / name, f"{name}.png", "z01-000-00-01.png")
        file = write(tmp_path / name / "lines.txt", f"{name} err 1 2 3 4 5 6 a|line\n")
        if text:
            assert labels(file.parent) == [text]
    write(file, file.read_text() + "z01-000-00-01 ok 1 2 3 4 5 NN word\n")
    assert labels(file.parent) == ["word"]


@pytest.mark.parametrize("label", ["\u200b", "\u200f \ufeff", "\u3164"])
def test_a_label_that_shows_nothing_is_empty(tmp_path, label):
    images(tmp_path, "a.png", "b.png")
    rows, rejected = read_set(write(tmp_path / "gt.txt", f"a.png\t{label}\nb.png\ta\u200cb"))
    assert (rows[0].text, rejected[0].reason) == ("a\u200cb", "empty label")


@pytest.mark.filterwarnings("ignore:.*no lines")
@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("labels.csv", "image\na.png\n", "no label column"),
        ("labels.csv", "", "labels.csv is empty"),
        ("p.xml", re.sub("(?s)<TextLine.*</TextLine>", "", PAGE), "regions but no lines"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, name, text, cause):
    images(tmp_path, "a.png")
    for path in (write(tmp_path / name, text), tmp_path):
        with pytest.raises(UserError, match=cause):
            labels(path)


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

"""Labels in names, tokens, indices and tables of contents; and why a folder has none."""

import re
import shlex

import pytest
from PIL import Image

from dan_core.datasets.options import ReadOptions
from dan_core.errors import UserError
from dan_core.images import decoding
from pipeline.params import schema
from tests.support.converting import left_out
from tests.support.pages import ALTO, PAGE
from tests.support.samples import encoded, images, labels, read_set, write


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

import pytest
from PIL import Image

from dan_core.errors import UserError
from dan_core.images import decoding
from tests.support.converting import left_out
from tests.support.pages import ALTO, PAGE
from tests.support.samples import encoded, labels, read_set, write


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


def test_alto_and_page_give_the_same_lines(real_data):
    alto, page = (
        read_set(real_data("formats") / "alto-and-page" / name)[0] for name in ("alto", "page")
    )
    assert alto and [(r.id, r.text, r.hash) for r in alto] == [(r.id, r.text, r.hash) for r in page]

import io

import numpy as np
import pikepdf
import pytest
from PIL import Image

from dan_core.images import page_images
from dan_core.markup import words
from dan_core.markup.searchable_pdf import SearchablePdf
from dan_core.markup.words import PlacedLine, PlacedPage
from tests.support.samples import encoded

SCAN = Image.new("L", (600, 400), 240)
BOX = [(100, 50), (300, 50), (300, 90), (100, 90)]


def searchable(data, text, page=0):
    height, width = page_images.pages(data)[page]().shape[:2]
    pdf = SearchablePdf()
    pdf.add(data, {page: PlacedPage(width, height, [PlacedLine(BOX, words.split(text, BOX))])})
    return pdf.to_bytes()


def text_of(data, page=0):
    with page_images.opened_pdf(data) as document:
        return document[page].get_textpage().get_text_bounded().strip()


@pytest.mark.parametrize("text", ["Größe (1) \\ <a>", "中文 𠮷野家", "שלום", "हिन्दी पाठ"])
def test_any_script_can_be_found_and_nothing_is_drawn(text):
    pdf = searchable(encoded(SCAN), text)
    assert text_of(pdf) == text and pdf == searchable(encoded(SCAN), text)
    assert np.unique(page_images.pages(pdf)[0]()).tolist() == [240]
    assert not pikepdf.open(io.BytesIO(pdf)).check_pdf_syntax()


@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
def test_a_pdf_keeps_its_pages_and_the_text_lies_where_it_was_read(degrees):
    source = pikepdf.open(io.BytesIO(encoded(SCAN, "PDF", save_all=True, append_images=[SCAN])))
    source.pages[1].Rotate, source.pages[1].CropBox = degrees, [30, 20, 500, 390]
    source.docinfo["/Title"] = "Minutes"
    source.save(file := io.BytesIO())
    made = searchable(file.getvalue(), "Minutes", page=1)
    assert (text_of(made), text_of(made, 1)) == ("", "Minutes")
    assert text_of(searchable(made, "Minutes", page=1), 1) == "Minutes"

    pdf = pikepdf.open(io.BytesIO(made))
    assert pdf.docinfo["/Title"] == "Minutes"
    [old], [new] = (own.pages[1].Resources.XObject.values() for own in (source, pdf))
    assert old.read_raw_bytes() == new.read_raw_bytes()
    pdf.pages[1].contents_coalesce()  # Made visible, its glyphs fill their boxes.
    pdf.pages[1].Contents.write(pdf.pages[1].Contents.read_bytes().replace(b"3 Tr", b"0 Tr"))
    pdf.save(file := io.BytesIO())
    y, x = np.nonzero(page_images.pages(file.getvalue())[1]()[:, :, 0] < 100)
    assert (x.min(), x.max(), y.min(), y.max()) == pytest.approx(
        (100, 300 + 200 / 7, 50, 90), abs=3
    )

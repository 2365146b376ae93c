import numpy as np
import pytest
from PIL import Image, ImageDraw

from dan_core import Recognizer
from dan_core.finding import gutters, quads
from dan_core.finding.detector import Detector
from dan_core.finding.ink import Ink
from pipeline.registry import locating
from stages.common import drawing
from tests.support.pages import CODE, ROWS, gazette, invoice
from tests.support.ppocr import DETECTOR, PPOCR
from tests.support.samples import draw


@pytest.fixture(scope="module")
def read():
    with locating.folder_of(str(PPOCR)) as folder:
        recognizer, detector = Recognizer.load(folder), Detector.load(DETECTOR)
    return lambda source, **options: recognizer.read_pages(source, detector, **options)


@pytest.mark.parametrize("degrees", [0, 90, 187])
def test_a_page_reads_in_order_however_it_is_turned(read, degrees):
    (page,) = read(gazette().rotate(degrees, Image.BICUBIC, expand=True, fillcolor=245))
    assert page.text.splitlines() == ROWS


def test_single_lines_may_be_upside_down_or_sideways(read):
    image = gazette()
    image.paste(draw("Paid with thanks").rotate(180), (250, 380))
    image.paste(draw("Margin note").rotate(90, expand=True), (820, 200))
    assert {"Paid with thanks", "Margin note"} <= {ln.reading.text for ln in read(image)[0].lines}


def test_a_blank_page_has_no_lines(read):
    assert read(np.full((50, 3000), 255, np.uint8))[0].lines == ()


def test_a_pattern_leaves_out_the_lines_that_do_not_fit(read):
    texts = "Invoice for Mr Smith", "AB12CDE", "Total 45.20", "KX19 TRV", "AB12CD", "AB12CDEFG"
    (page,) = read(invoice(*texts), pattern=CODE)
    assert (page.text, page.left_out) == ("AB12CDE\nKX19TRV", 4)


def ruled(rows, side=(56, 56), rules=True, left=20, gap=0):
    image = Image.new(
        "L", (left + 20 + side[0] * len(rows[0]), 40 + (side[1] + gap) * len(rows)), 250
    )
    pen = ImageDraw.Draw(image)
    for row, cells in enumerate(rows):
        for column, text in enumerate(cells):
            x, y = left + side[0] * column, 20 + (side[1] + gap) * row
            pen.rectangle(
                (x, y, x + side[0], y + side[1]), outline=60 if rules else None, width=int(rules)
            )
            pen.text((x + side[0] / 2, y + side[1] / 2), text, 20, drawing.font(24), "mm")
    return image


@pytest.mark.parametrize(("rules", "degrees"), [(True, 0), (False, 0), (True, 90)])
def test_a_grid_of_lone_digits_is_upright_unless_it_is_really_turned(read, rules, degrees):
    rows = ["4 7 2", "35 47", "7 25 "]
    (page,) = read(ruled(rows, rules=rules).rotate(degrees, expand=True))
    assert page.text.replace(" ", "").split() == [row.replace(" ", "") for row in rows]


def test_a_table_keeps_its_dashes_and_zeros_and_a_comb_is_one_text(read):
    rows = [("Item", "Qty", "Box"), ("Hinge", "0", "6"), ("Spring", "9", "-"), ("Rivet", "1", "0")]
    image = Image.new("L", (520, 340), 250)
    image.paste(ruled(rows, (150, 42)))
    image.paste(ruled(["ROLLO    ", "10 40    "], (36, 36), left=160, gap=18), (0, 190))
    ImageDraw.Draw(image).text((40, 228), "Surname", 20, drawing.font(24), "lm")
    assert read(image)[0].text.splitlines() == [*map(" ".join, rows), "Surname ROLLO", "10 40"]


def test_a_line_across_a_narrow_gutter_is_cut():
    image, font = Image.new("L", (700, 160), 250), drawing.font(20)
    for row in range(4):
        for x in (20, 330):
            ImageDraw.Draw(image).text((x, 20 + 30 * row), "boats came back with the fis", 20, font)
    found = [quads.rectangle(complex(322, 32 + 30 * row), 620, 26, 1) for row in range(4)]
    parts = gutters.split(found, 1, Ink.of(np.asarray(image)))
    assert [quad[0, 0] for quad in parts] == pytest.approx([12, 325] * 4, abs=3)

import numpy as np
import pytest
from PIL import Image

from dan_core import Recognizer
from dan_core.finding.detector import Detector
from pipeline.registry import locating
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

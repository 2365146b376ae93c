import numpy as np
import pytest

from dan_core import Detector, Recognizer
from dan_core.fields.search import Search
from tests.support import scenes
from tests.support.ppocr import DETECTOR

PLACED = ("Harbour Road", 30, 30, 32), ("Platform 124", 380, 400, 32)
TEXTS = {text for text, *_ in PLACED}


@pytest.fixture(scope="module")
def search():
    return Search(Detector.load(DETECTOR), Recognizer.load("starter", "cpu").read, 500)


def texts(page):
    return {line.reading.text for line in page.lines}


@pytest.mark.parametrize(("quarters", "look"), [(0, 0), (1, 0), (3, 0), (2, 2)])
def test_a_photograph_is_read_any_way_up(search, quarters, look):
    looks = search.looks(np.ascontiguousarray(np.rot90(scenes.pixels(*PLACED), quarters)))
    assert texts([next(looks) for _ in range(look + 1)][-1]) == TEXTS


def test_a_quick_look_ends_once_its_lines_suffice(search):
    page = next(search.looks(scenes.pixels(*PLACED), suffices=lambda page: True))
    assert len(page.lines) == 1 and texts(page) < TEXTS


@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 900, 3)])
def test_a_tiny_image_has_no_lines(search, shape):
    assert [page.lines for page in search.looks(np.zeros(shape, np.uint8))] == [()] * 3

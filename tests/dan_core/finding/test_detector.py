import pytest

from dan_core import Detector, UserError
from tests.support.ppocr import PPOCR


def test_a_recogniser_is_refused_as_a_detector():
    with pytest.raises(UserError, match="is not a PP-OCR detector"):
        Detector.load(PPOCR)

import math

import numpy as np
import pytest

from dan_core import Detector, UserError
from dan_core.finding import detector
from tests.support.pages import invoice
from tests.support.ppocr import DETECTOR, PPOCR
from tests.support.samples import write


def test_a_recogniser_is_refused_as_a_detector():
    with pytest.raises(UserError, match="is not a PP-OCR detector"):
        Detector.load(PPOCR)


SETTINGS = """
PostProcess: {name: DBPostProcess, thresh: 0.2, box_thresh: 0.45, unclip_ratio: 3}
PreProcess:
  transform_ops:
  - DecodeImage: {channel_first: false, img_mode: BGR}
  - DetLabelEncode: null
  - NormalizeImage: {mean: [0.485, 0.456, 0.406], std: [0.229, 0.224, 0.225], scale: 1./255.}
"""


def test_the_settings_beside_a_graph_are_followed(tmp_path):
    write(tmp_path / "inference.onnx", DETECTOR.read_bytes())
    write(tmp_path / "inference.yml", SETTINGS)
    own, plain, page = (
        Detector.load(tmp_path),
        Detector.load(DETECTOR),
        np.asarray(invoice("Total")),
    )
    assert own.settings.mean == pytest.approx([123.675, 116.28, 103.53])
    assert not np.allclose(own.text_map(page, 1), plain.text_map(page, 1), atol=0.01)
    (wide,), (usual,) = own.find(page, 1), plain.find(page, 1)
    assert np.ptp(wide[:, 1]) > 1.2 * np.ptp(usual[:, 1])
    write(tmp_path / "inference.yml", SETTINGS.replace("0.229", "zero"))
    with pytest.raises(UserError, match=r"inference\.yml cannot be used"):
        Detector.load(tmp_path)


@pytest.mark.parametrize("size", [(200_000, 1), (1, 200_000), (9000, 9000)])
def test_the_network_never_sees_more_than_its_limit(size):
    assert math.prod(detector._input_size(*size, None)) <= 1.02 * detector.MAX_PIXELS

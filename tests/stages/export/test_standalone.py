import numpy as np
import onnx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from dan_core import Recognizer
from dan_core.images import decoding, inputs
from dan_core.images.settings import InputSettings
from stages.export import pixels, standalone
from tests.support.models import untrained
from tests.support.samples import draw

SIZES = st.tuples(st.integers(1, 150), st.integers(1, 400))


@given(
    SIZES,
    st.sampled_from(["stretch", "pad", "free", "elastic", "natural"]),
    st.sampled_from([1, 3]),
    st.sampled_from([0.9, 1.0, 1.3]),
)
def test_pixels_are_prepared_as_opencv_does_to_within_rounding(size, fit, channels, widen):
    settings = InputSettings(fit=fit, channels=channels, widen=widen, standardise=False)
    image = np.random.default_rng(0).integers(0, 256, (*size, 3), np.uint8)
    fitted = inputs.fit(decoding.load(image, channels), settings)
    expected = inputs.stack([fitted], inputs.padded_width(fitted.shape[1], settings), False)
    found = pixels.prepare(torch.from_numpy(image), settings).numpy()
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() * 127.5 < 2.01  # One level for each of two passes.


def pictures(texts):
    drawn = [draw(text).convert("RGB") for text in texts]
    scaled = (p.resize((int(p.width * x), int(32 * y))) for p in drawn for x, y in SCALES)
    return [*map(np.asarray, scaled), np.zeros((1, 1, 3), np.uint8)]


SCALES = (1, 1), (3.3, 3), (0.8, 1.4)


def assert_reads_the_same(recognizer, images):
    data = standalone.build(recognizer.network, recognizer.description)
    model = onnx.load_from_string(data)
    onnx.checker.check_model(model)
    assert [opset.domain for opset in model.opset_import] == [""]
    found, expected = (
        standalone.read(data, images),
        recognizer.read(images, lm_weight=0, voting="none"),
    )
    assert [reading.text for reading in found] == [reading.text for reading in expected]
    for ours, its in zip(expected, found, strict=True):
        assert its.confidence == pytest.approx(ours.confidence, abs=0.02)
    return found


def test_the_starter_gives_utf8_and_a_calibrated_confidence_in_either_polarity():
    images = pictures(["Café £5", "Total 19.99"])
    images += [255 - images[0], images[3][::-1, ::-1]]
    found = assert_reads_the_same(Recognizer.load("starter", "cpu"), images)
    assert found[0].text == found[-2].text == "Café £5" and found[-1].confidence == 0


@pytest.mark.parametrize(
    ("family", "fit"), [("cam", "pad"), ("transformer", "stretch"), ("luong", "free")]
)
def test_other_families_read_the_same_and_outer_spaces_are_trimmed(family, fit):
    recognizer = untrained(family, input={"fit": fit})
    recognizer.network.decoder.classifier.bias.data[[0, 2]] -= 4  # Or most would be blank.
    recognizer = Recognizer(recognizer.description.replace(alphabet="中 𝒜"), recognizer.network)
    assert any(r.text for r in assert_reads_the_same(recognizer, pictures(["abc", "7"])))

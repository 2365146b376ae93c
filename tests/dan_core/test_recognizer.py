import json

import numpy as np
import pytest

from dan_core import Recognizer, UserError
from dan_core.models.model_folder import Description
from pipeline.registry import locating
from tests.support.models import FAMILIES, PICTURES, untrained
from tests.support.ppocr import PPOCR
from tests.support.samples import draw


@pytest.mark.parametrize("family", FAMILIES)
def test_a_reading_does_not_depend_on_its_neighbours(family):
    free = {} if "rectifier" in FAMILIES[family] else {"input": {"fit": "free"}}
    recognizer = untrained(family, **free)
    for together, picture in zip(recognizer.read(PICTURES), PICTURES, strict=True):
        (alone,) = recognizer.read([picture])
        assert alone.text == together.text
        assert alone.confidence == pytest.approx(together.confidence, rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("voting", ["auto", "crops", "tilts", "rotations"])
def test_every_family_gives_places_confidences_and_attention(family, voting):
    pictures = [*PICTURES, np.ascontiguousarray(PICTURES[2].T)]
    readings = untrained(family).read(pictures, beam=2, voting=voting, attention=True, allowed="ab")
    for reading, picture in zip(readings, pictures, strict=True):
        assert set(reading.text) <= set("ab") and 0 <= reading.confidence <= 1
        assert len(reading.attention) == len(reading.chars) == len(reading.text)
        assert all(0 <= c.x0 < c.x1 <= picture.shape[1] for c in reading.chars)


def test_a_reading_cut_at_the_limit_is_flagged():
    recognizer = untrained("cam")
    recognizer.network.decoder.classifier.bias.data[0] = -50
    (reading,) = recognizer.read(PICTURES[:1])
    assert reading.truncated and len(reading.text) == 9 and reading.confidence == 0


def test_a_saved_model_reads_the_same(tmp_path):
    recognizer = untrained("tps")
    recognizer.save(tmp_path)
    assert Recognizer.load(tmp_path).read(PICTURES) == recognizer.read(PICTURES)


def test_bad_model_folders_say_what_to_do(tmp_path):
    with pytest.raises(UserError, match="not a model folder"):
        Recognizer.load(tmp_path)
    untrained("cam").save(tmp_path)
    (tmp_path / "model.safetensors").write_bytes(b"\x80\x04pickle")
    with pytest.raises(UserError, match="damaged"):
        Recognizer.load(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(UserError, match="Upgrade"):
        Recognizer.load(tmp_path)


def test_ppocr_fills_a_pattern_with_ascii_digits():
    with locating.folder_of(str(PPOCR)) as folder:
        recognizer = Recognizer.load(folder)
    short = draw("56")  # Stretched, its 5 is likeliest to be read twice, in two widths.
    images = [draw("1234567"), short.resize((2 * short.width, short.height))]
    texts = [reading.text for reading in recognizer.read(images, pattern=r"\d{7}")]
    assert texts[0] == "1234567" and all(len(text) == 7 and text.isascii() for text in texts)


@pytest.mark.parametrize(("kept", "is_digit"), [(0, True), (1, False)])
def test_a_model_reads_other_digits_if_its_labels_had_them(kept, is_digit):
    hindi_1 = "\u0967"
    settings = untrained("counting").description.model
    recognizer = Recognizer(Description(model=settings, alphabet=f"a1{hindi_1}", kept=kept))
    assert recognizer._search(1, None, r"\d", None).pattern.fits(hindi_1) == is_digit

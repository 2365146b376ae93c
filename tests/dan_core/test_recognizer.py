import json

import numpy as np
import pytest
import torch

from dan_core import Recognizer, UserError
from dan_core.images import decoding, inputs
from dan_core.images.settings import InputSettings
from dan_core.models.model_folder import Description
from dan_core.models.polarity import light_ink
from dan_core.models.transfer import for_alphabet, transfer
from dan_core.text.pattern import Pattern
from pipeline.registry import locating
from tests.support.models import FAMILIES, untrained
from tests.support.ppocr import PPOCR
from tests.support.samples import draw

PICTURES = [np.asarray(draw(text)) for text in ("a", "abc", "abc abd", "abcabc " * 9, "cab", "bb")]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_reading_does_not_depend_on_its_neighbours(family):
    free = {} if "rectifier" in FAMILIES[family] else {"input": {"fit": "free"}}
    recognizer = untrained(family, **free)
    for together, picture in zip(recognizer.read(PICTURES), PICTURES, strict=True):
        (alone,) = recognizer.read([picture])
        assert alone.text == together.text
        assert alone.confidence == pytest.approx(together.confidence, rel=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("voting", ["none", "crops", "tilts", "rotations"])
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


@pytest.mark.parametrize("family", ["cam", "counting", "transformer"])
def test_new_characters_change_no_reading(family):
    old = untrained(family)
    new = Recognizer(old.description.model_copy(update={"alphabet": "abc€é"}))
    transfer(for_alphabet(old.network.state_dict(), old.alphabet, new.alphabet, "any"), new.network)
    assert [r.text for r in new.read(PICTURES)] == [r.text for r in old.read(PICTURES)]
    assert torch.equal(
        new.network.decoder.embedding.weight[:4], old.network.decoder.embedding.weight
    )


def test_added_context_layers_change_no_reading_but_can_learn():
    old = untrained("counting")
    model = old.description.model
    encoder = model.encoder.model_copy(update={"context_layers": model.encoder.context_layers + 2})
    deeper = model.model_copy(update={"encoder": encoder})
    new = Recognizer(old.description.model_copy(update={"model": deeper}))
    transfer(old.network.state_dict(), new.network)
    images = torch.randn(2, 1, model.input.height, 64, generator=torch.Generator().manual_seed(0))
    before, after = (r.network.eval().encode(images).ctc for r in (old, new))
    assert torch.allclose(before, after, atol=1e-3)
    after[:, :, 0].sum().backward()
    assert new.network.encoder.context[-1].body[1][1].weight.grad.any()
    with pytest.raises(UserError, match="does not fit"):
        transfer(new.network.state_dict(), old.network)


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


@pytest.mark.parametrize("channels", [1, 3])
def test_one_polarity_makes_all_ink_light(channels):
    for picture in PICTURES:
        dark = torch.from_numpy(inputs.stack([decoding.load(picture, channels)], picture.shape[1]))
        assert torch.equal(light_ink(torch.cat([dark, -dark])), torch.cat([-dark, -dark]))
    assert not light_ink(torch.zeros(1, channels, 32, 64)).any()


@pytest.mark.parametrize(("width", "expected"), [(1, 48), (64, 64), (256, 112), (6000, 1840)])
def test_an_elastic_width_stretches_short_images_and_keeps_up_with_long_ones(width, expected):
    size = InputSettings(fit="elastic", widen=0.6)  # 40 + 0.3 * width, to the nearest 16
    assert inputs.padded_width(inputs.fitted_width(64, width, size), size) == expected


WIDE_1, WIDE_7, HINDI_1 = "\uff11", "\uff17", "\u0967"


@pytest.mark.parametrize(
    ("expression", "labelled", "digits"),
    [
        (r"\d", "", "17"),
        (r"[\d.]", "", "17"),
        (r"\d", f"a{HINDI_1}", f"17{HINDI_1}"),
        (rf"\d|{WIDE_1}a", "", f"17{WIDE_1}{WIDE_7}"),
        (r"[\d\uff10-\uff19]", "", f"17{WIDE_1}{WIDE_7}"),
        (r"[^\d]", "", ""),
    ],
)
def test_a_digit_is_ascii_unless_the_pattern_or_the_labels_have_others(
    expression, labelled, digits
):
    known = f"17{WIDE_1}{WIDE_7}{HINDI_1}"
    assert "".join(filter(Pattern(expression, f"a{known}", labelled).fits, known)) == digits


def test_a_model_with_no_ascii_digits_reads_its_own():
    assert Pattern(r"\d", f"a{HINDI_1}").fits(HINDI_1)


def test_ppocr_fills_a_pattern_with_ascii_digits():
    with locating.folder_of(str(PPOCR)) as folder:
        recognizer = Recognizer.load(folder)
    short = draw("56")  # Stretched, its 5 is likeliest to be read twice, in two widths.
    images = [draw("1234567"), short.resize((2 * short.width, short.height))]
    texts = [reading.text for reading in recognizer.read(images, pattern=r"\d{7}")]
    assert texts[0] == "1234567" and all(len(text) == 7 and text.isascii() for text in texts)


@pytest.mark.parametrize(("kept", "is_digit"), [(0, True), (1, False)])
def test_a_model_reads_other_digits_if_its_labels_had_them(kept, is_digit):
    settings = untrained("counting").description.model
    recognizer = Recognizer(Description(model=settings, alphabet=f"a1{HINDI_1}", kept=kept))
    assert recognizer._search(1, None, r"\d", None).pattern.fits(HINDI_1) == is_digit

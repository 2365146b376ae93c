import tomllib

import cv2
import numpy as np
import pytest
from PIL import features

from stages.synth.drawing import fonts, geometry
from stages.synth.drawing.font_picker import FontPicker
from tests.support.commands import ROOT


@pytest.fixture(scope="module")
def faces():
    return FontPicker(fonts.from_packages(fonts.default_packages()), 29).faces


def named(faces, name):
    return next(face for face in faces if face.file.name == name)


def test_the_default_fonts_are_the_ones_that_pyproject_pins():
    """After editing pyproject.toml, install the package again."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pinned = [line.split("==")[0] for line in project["dependencies"] if "fontpkg" in line]
    assert fonts.default_packages() == ("matplotlib", *sorted(pinned))


@pytest.mark.parametrize("text", ["Łódź", "Việt", "қазақша", "ἀρχῇ", "हिन्दी", "שלום", "ʃɔŋ", "ꝑſ"])
def test_the_default_fonts_offer_a_choice_in_each_script(faces, text):
    assert sum(face.covers(text) for face in faces) >= 12


def test_fonts_with_capitals_in_lower_case_slots_draw_only_capitals(faces):
    face = named(faces, "BebasNeue-Regular.ttf")
    assert face.covers("SALE 5") and not face.covers("Sale")


@pytest.mark.skipif(not features.check("raqm"), reason="needs FriBiDi")
def test_our_visual_order_is_what_a_text_shaper_draws(faces):
    face, text = named(faces, "DejaVuSans.ttf"), "שלום 1948 (אב) גד"

    def thumbnail(ink):
        ink = geometry.trim(np.ascontiguousarray(ink))
        return cv2.resize(ink, (90, 10), interpolation=cv2.INTER_AREA).ravel()

    ours, shaped = thumbnail(face.draw(text)), thumbnail(face._draw_shaped(text, 45))
    assert np.corrcoef(ours, shaped)[0, 1] > 0.85

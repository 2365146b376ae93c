import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core.images import shapes
from dan_core.images.decoding import ImageError
from dan_core.images.shapes import Shape

RAMP = np.add.outer(np.linspace(0, 120, 30), np.linspace(0, 120, 150)).astype(np.uint8)
"""Darkest at its top left, so that any turn or mirroring shows."""


def placed(corners):
    own = np.float32(shapes.rectangle(0, 0, 150, 30))
    return cv2.warpPerspective(
        RAMP, cv2.getPerspectiveTransform(own, np.float32(corners)), (300, 300)
    )


def is_ramp(cut):
    inner = cv2.resize(cut, (150, 30))[4:-4, 6:-6].astype(int)
    return cut.shape[1] > 3 * len(cut) and np.abs(inner - RAMP[4:-4, 6:-6]).mean() < 8


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize(
    "corners",
    [
        [(40, 60), (220, 90), (215, 140), (45, 95)],
        shapes.rectangle(70, 130, 150, 30, -60),
        shapes.rectangle(70, 130, 150, 30, 90),
    ],
    ids=["perspective", "steep", "downwards"],
)
def test_corners_may_be_drawn_in_any_order(corners, start, step):
    cut, box = shapes.cut(
        placed(corners), Shape((corners[start:] + corners[:start])[::step]), "word"
    )
    assert is_ramp(cut) and box is None


def test_a_narrow_character_is_not_turned():
    cut, box = shapes.cut(RAMP, Shape(shapes.rectangle(5, 0, 8, 30)), "1")
    assert cut.shape == (30, 8) and box == [5, 0, 13, 30]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("above", "below"), [(7, 7), (8, 5)])
def test_an_arc_is_laid_straight(above, below, step):
    y, x = np.mgrid[:300, :300]
    radius, angle = np.hypot(x - 150, y - 200), np.arctan2(x - 150, 200 - y)
    image = ((130 - radius) * 4 + (angle + 1) * 60).clip(0, 255).astype(np.uint8)
    sides = [(130, np.linspace(-1, 1, above)), (100, np.linspace(1, -1, below))]
    points = [(150 + r * np.sin(a), 200 - r * np.cos(a)) for r, angles in sides for a in angles]
    cut, _ = shapes.cut(image, Shape((points[3:] + points[:3])[::step]), "word")
    assert is_ramp(cut)


def test_a_polygon_loses_its_neighbours():
    image = np.full((60, 200), 200, np.uint8)
    image[10:16, 150:] = 0
    outline = [(0, 10), (140, 10), (140, 18), (200, 18), (200, 50), (0, 50)]
    cut, _ = shapes.cut(image, Shape(outline), "word")
    assert cut.shape == (40, 200) and cut.min() == 200


coordinate = st.one_of(st.integers(-20, 170), st.floats(-1e6, 1e6))


@given(st.lists(st.tuples(coordinate, coordinate), max_size=9), st.booleans())
def test_any_outline_gives_pixels_or_a_reason(points, ordered):
    try:
        cut, _ = shapes.cut(RAMP, Shape(points, ordered), "word")
    except ImageError as error:
        assert error.reason in ("empty region", "region too large")
    else:
        assert 0 < cut.size < 20 * RAMP.size

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dan_core.images import rows
from tests.support.stacks import stack


@pytest.mark.parametrize("lines", [["KA 05", "MX 4821"], ["7", "2345"], list("MSKU907")])
@pytest.mark.parametrize("invert", [False, True])
def test_each_row_is_found_around_its_ink(lines, invert):
    pixels, boxes = stack(lines, frame=len(lines) == 2)
    found = rows.find(255 - pixels if invert else pixels)
    assert len(found) == len(lines)
    for row, (left, top, right, bottom) in zip(found, boxes, strict=True):
        assert left - 12 <= row.left <= left + 1 and right - 1 <= row.right <= right + 12
        assert row.top <= top and bottom <= row.top + row.height <= bottom + 16


def test_tilted_rows_are_parted_along_their_slope():
    pixels, _ = stack(["ABC 123", "XYZ 789"], margin=20, gap=5)
    turn = cv2.getRotationMatrix2D((pixels.shape[1] / 2, len(pixels) / 2), -7, 1)
    found = rows.find(cv2.warpAffine(pixels, turn, pixels.shape[::-1], borderValue=235))
    assert [row.slope for row in found] == pytest.approx([0.12] * 2, abs=0.03)


@pytest.mark.parametrize("text", ["EEE", "S5 Z3", "Éjà: i", "=8="])
def test_one_line_is_one_row_with_its_accents_and_descenders(text):
    pixels, ((_, top, _, bottom),) = stack([text], margin=50)
    (row,) = rows.find(pixels)
    assert top - 10 <= row.top <= top and bottom <= row.top + row.height <= bottom + 10
    assert not rows.stacked(pixels)


def test_a_low_row_above_a_high_one_is_kept():
    assert len(rows.find(stack(["KA 5", "73168"], sizes=[33, 60])[0])) == 2


def test_small_print_is_no_row():
    pixels, boxes = stack(["ALABAMA", "47A8D4"], sizes=[12, 40])
    (row,) = rows.find(pixels)
    assert row.top > boxes[0][3] - 2


def test_right_to_left_rows_start_on_the_right():
    pixels, _ = stack(["123", "4567"])
    assert rows.find(pixels, rtl=True) == rows.find(pixels)[::-1]


@given(st.integers(1, 300), st.integers(1, 300), st.integers(1, 40), st.booleans())
def test_any_image_gives_rows_that_can_be_joined(height, width, grain, colour):
    shape = (height // grain + 1, width // grain + 1, 3)[: 2 + colour]
    coarse = np.random.default_rng(height * width).integers(0, 256, shape, np.uint8)
    pixels = cv2.resize(coarse, (width, height), interpolation=cv2.INTER_NEAREST)
    joined = rows.join(pixels, rows.find(pixels))
    assert joined.size and joined.shape[2:] == pixels.shape[2:]

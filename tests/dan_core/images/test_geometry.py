import cv2
import numpy as np
import pytest

from dan_core.images.decoding import ImageError
from dan_core.images.geometry import Region, cut_line


@pytest.mark.parametrize("from_right", [False, True])
def test_a_bent_line_is_cut_straight_and_without_its_neighbour(from_right):
    baseline = np.array([(20, 60), (150, 110), (280, 100)])
    page = np.full((200, 300), 220, np.uint8)
    cv2.polylines(page, [baseline - (0, 6)], False, 0, 3)
    cv2.polylines(page, [baseline - (0, 36)], False, 0, 3)
    polygon = [*(baseline - (0, 20)).tolist(), *(baseline + np.array((0, 8))).tolist()[::-1]]
    cut = cut_line(page, Region(polygon, baseline.tolist()[:: -1 if from_right else 1]))
    rows = np.flatnonzero((cut < 110).any(axis=1))
    assert np.ptp(rows) <= 6 and rows.mean() < len(cut) * 0.6
    assert (cut < 110).any(axis=0).mean() > 0.9


@pytest.mark.parametrize("box", [(20, 70, 180, 95), (50, 20, 260, 50)])
def test_an_outline_away_from_its_baseline_is_rejected(box):
    region = Region(Region.from_box(*box).polygon, [(20, 40), (180, 40)])
    with pytest.raises(ImageError, match="off its baseline"):
        cut_line(np.zeros((100, 200), np.uint8), region)

"""Finding sparse text quickly: the whole page at a small scale, and then only where text may be.

Text that is too small for the detector still leaves a faint trace in its map.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.finding.detector import Detector, Quad
from dan_core.images.decoding import Pixels

_MARGIN = 33, 25
"""The width and height by which a trace grows into a window, in the coarse map's pixels."""
_MAX_COVERED = 0.6
"""If the windows cover more of the page, it is searched whole."""


def find(
    page: Pixels, detector: Detector, coarse: NDArray[Any], trace: float, scale: float
) -> list[Quad]:
    """Search at `scale` wherever `coarse`, a `text_map` of the page, is over `trace`."""
    windows = _windows(coarse > trace)
    if (windows[:, 2:] - windows[:, :2]).prod(axis=1).sum() > _MAX_COVERED * coarse.size:
        return detector.find(page, scale, lenient=True)
    zoom = np.tile(np.divide(page.shape[:2], coarse.shape)[::-1], 2)
    found: list[Quad] = []
    for left, top, right, bottom in np.rint(windows * zoom).astype(int).tolist():
        if (window := page[top:bottom, left:right]).size:
            found += [quad + np.array([left, top]) for quad in detector.find(window, scale, True)]
    return found


def _windows(traces: NDArray[Any]) -> NDArray[Any]:
    """Rectangles around the traces that do not overlap: `(windows, 4)`, as two corners."""
    mask = cv2.dilate(traces.astype(np.uint8), np.ones(_MARGIN[::-1], np.uint8))
    while True:
        stats = cv2.connectedComponentsWithStats(mask)[2][1:]
        corners = np.hstack([stats[:, :2], stats[:, :2] + stats[:, 2:4]])
        if (stats[:, 2] * stats[:, 3] == stats[:, 4]).all():
            return corners
        for left, top, right, bottom in corners:
            mask[top:bottom, left:right] = 1

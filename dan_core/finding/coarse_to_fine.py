"""Finding sparse text quickly: the whole page at a small scale, and then only where text may be.

Text that is too small for the detector still leaves a faint trace in its map.
"""

from collections.abc import Iterator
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
_CLEAR_TRACE = 0.3


def find(
    page: Pixels, detector: Detector, coarse: NDArray[Any], trace: float, scale: float
) -> Iterator[list[Quad]]:
    """Search at `scale` wherever `coarse`, a `text_map` of the page, is over `trace`.

    Yields the lines of one window at a time, from the clearest trace to the faintest.
    """
    windows = _windows(coarse > trace)
    if _area(windows) > _MAX_COVERED * coarse.size:
        yield detector.find(page, scale, lenient=True)
        return
    peaks = [-coarse[top:bottom, left:right].max() for left, top, right, bottom in windows]
    zoom = np.tile(np.divide(page.shape[:2], coarse.shape)[::-1], 2)
    for left, top, right, bottom in np.rint(windows[np.argsort(peaks)] * zoom).astype(int).tolist():
        if (window := page[top:bottom, left:right]).size:
            yield [quad + np.array([left, top]) for quad in detector.find(window, scale, True)]


def affordable(coarse: NDArray[Any], trace: float, share: float) -> float:
    """`trace`, raised until its windows cover no more than this share of the page."""
    while 3 * trace < _CLEAR_TRACE and _area(_windows(coarse > trace)) > share * coarse.size:
        trace *= 3
    return trace


def _area(windows: NDArray[Any]) -> int:
    return int((windows[:, 2:] - windows[:, :2]).prod(axis=1).sum())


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

"""Where a page's lines are, and which are neighbours, with the page turned upright."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.finding.page import Page

_MAX_GAP_IN_ROW, _MAX_GAP_BELOW, _MAX_HEIGHT_RATIO = 1.5, 0.7, 1.6
"""Lines that one answer may span. The gaps are in heights."""


class Layout:
    """Each list or array has an entry for each line. A missing neighbour is None."""

    def __init__(self, page: Page, rtl: bool = False) -> None:
        self.page, self.rtl = page, rtl
        self.texts = [line.reading.text for line in page.lines]
        self.quads = np.array([line.polygon for line in page.lines], float).reshape(-1, 4, 2)
        corners = self.quads[:, :, 0] + 1j * self.quads[:, :, 1]
        along, centres = corners[:, 1] - corners[:, 0], corners.mean(axis=1)
        self.widths = abs(along).clip(1)
        self.heights = abs(corners[:, 3] - corners[:, 0]).clip(1)
        quarters = round(np.angle(along.sum()) / (np.pi / 2))
        shares = (centres.real / page.width - 0.5) + 1j * (centres.imag / page.height - 0.5)
        self.places = shares / 1j**quarters + (0.5 + 0.5j)
        """The centre as x + iy, in shares of the page."""
        self.tilts = abs(np.angle(along / 1j**quarters))
        # Every centre as seen from every line, along that line and across it.
        offsets = (centres - centres[:, None]) * np.exp(-1j * np.angle(along))[:, None]
        x, y = offsets.real * (-1 if rtl else 1), offsets.imag
        lower = np.minimum.outer(self.heights, self.heights)
        x_gaps = (abs(x) - np.add.outer(self.widths, self.widths) / 2) / lower
        y_gaps = (abs(y) - np.add.outer(self.heights, self.heights) / 2) / lower
        in_row = abs(y) < 0.5 * lower + 0.02 * abs(x)
        in_column = ~in_row & (x_gaps < 0)
        self.before, self.after = _nearest(-x, in_row), _nearest(x, in_row)
        self.above, self.below = _nearest(-y, in_column), _nearest(y, in_column)
        is_alike = np.maximum.outer(self.heights, self.heights) < _MAX_HEIGHT_RATIO * lower
        self.adjoining = _nearest(x, in_row & is_alike & (x_gaps < _MAX_GAP_IN_ROW))
        self.continuation = _nearest(y, in_column & is_alike & (y_gaps < _MAX_GAP_BELOW))


def _nearest(distances: NDArray[Any], allowed: NDArray[Any]) -> list[int | None]:
    distances = np.where(allowed & (distances > 0), distances, np.inf)
    return [int(row.argmin()) if row.min() < np.inf else None for row in distances]

"""A page's ink, for what the detector cannot see: rules, gaps and lone marks."""

import math
from dataclasses import dataclass
from typing import Any, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.finding import quads
from dan_core.finding.detector import MAX_PIXELS, Quad
from dan_core.images import decoding, inputs
from dan_core.images.decoding import Pixels

_PAPER_WINDOW, _CONTRAST = 25, 0.78
"""Ink is darker than this share of the brightest pixel in such a window."""


@dataclass(frozen=True)
class Ink:
    mask: NDArray[np.uint8]
    zoom: float
    """The page's pixels in one of the mask's."""

    @classmethod
    def of(cls, page: Pixels) -> Self:
        grey = decoding.load(page, 1)
        if (zoom := max(math.sqrt(grey.size / MAX_PIXELS), 1)) > 1:
            grey = inputs.resize(grey, *(max(round(side / zoom), 1) for side in grey.shape))
        sample = grey[::4, ::4]
        grey = 255 - grey if np.median(sample) < min(sample.mean(), 110) else grey
        paper = cv2.dilate(grey, np.ones((_PAPER_WINDOW, _PAPER_WINDOW), np.uint8))
        return cls((grey < cv2.convertScaleAbs(paper, alpha=_CONTRAST)).view(np.uint8), zoom)

    def runs(self, quad: Quad, band: float = 1.0) -> NDArray[Any]:
        """Where ink starts and ends along a quad's top side, as shares of it: `(runs, 2)`.

        Only the middle `band` of its height counts.
        """
        crop = self.cut(quad)
        margin = round(len(crop) * (1 - band) / 2)
        filled = crop[margin : len(crop) - margin].sum(axis=0) > 0
        edges = np.flatnonzero(np.diff(filled, prepend=False, append=False))
        return edges.reshape(-1, 2) / len(filled)

    def aspect(self, quad: Quad) -> float:
        """The width of the ink in a quad, over its height."""
        _, _, width, height = cv2.boundingRect(self.cut(quad))
        return width / max(height, 1)

    def cut(self, quad: Quad) -> NDArray[Any]:
        inside = (quad.max(axis=0) > 0).all() and (
            quad.min(axis=0) / self.zoom < self.mask.shape[::-1]
        ).all()
        return quads.cut(self.mask, quad / self.zoom) if inside else np.zeros((1, 1), np.uint8)

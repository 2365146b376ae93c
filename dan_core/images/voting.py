"""Test-time augmentation: altered views of an image are read too, and the most confident wins."""

from collections.abc import Callable

import cv2
import numpy as np

from dan_core.images.decoding import Pixels

_CROPS = ((10, 10), (15, 15), (20, 20), (10, 20), (20, 10), (5, 5))
"""Rows cut from the top and the bottom of a line 192 high. DAN's paper gives only the first."""


def _crops(pixels: Pixels) -> list[Pixels]:
    height = len(pixels)
    return [pixels[top * height // 192 : height - bottom * height // 192] for top, bottom in _CROPS]


def _tilts(pixels: Pixels) -> list[Pixels]:
    """As in the convolutional-attention paper: 90 degrees each way for a tall image, or else 5."""
    height, width = pixels.shape[:2]
    if height > 2 * width:
        return [np.ascontiguousarray(np.rot90(pixels, turns)) for turns in (1, -1)]
    matrices = (cv2.getRotationMatrix2D((width / 2, height / 2), angle, 1) for angle in (5, -5))
    return [
        cv2.warpAffine(pixels, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)
        for matrix in matrices
    ]


VIEWS: dict[str, Callable[[Pixels], list[Pixels]]] = {
    "auto": lambda pixels: [],  # Its views depend on the first reading.
    "none": lambda pixels: [],
    "crops": _crops,
    "tilts": _tilts,
    "rotations": _tilts,
}
"""The views that are read beside the image itself."""
UPSIDE_DOWN = ("rotations",)
"""The kinds of voting that also read the image rotated by 180 degrees."""

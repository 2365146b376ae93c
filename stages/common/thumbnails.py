"""Tiny copies of images, by which a resized or recompressed copy is known."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike

_HEIGHT, _WIDTH = 10, 40
SIZE = _HEIGHT * _WIDTH
SIMILAR = 0.985
"""The correlation of two thumbnails above which they show one photograph."""
_PAGE_SIDE = 128
_PAGE_ERROR = 0.2
"""Of a page's range of greys. A copy differs by less at every point of its thumbnail."""


def of(image: ImageLike) -> NDArray[np.uint8]:
    return inputs.resize(decoding.load(image, 1), _HEIGHT, _WIDTH).ravel()


def of_page(image: ImageLike) -> bytes:
    return inputs.resize(decoding.load(image, 1), _PAGE_SIDE, _PAGE_SIDE).tobytes()


class Pages:
    """Tells copies of some pages. Two fillings of one form correlate, but differ in places."""

    def __init__(self, thumbnails: Iterable[bytes]) -> None:
        joined = np.frombuffer(b"".join(thumbnails), np.uint8)
        self._pages = normalised(joined.reshape(-1, _PAGE_SIDE**2))

    def __contains__(self, thumbnail: bytes) -> bool:
        own = normalised(np.frombuffer(thumbnail, np.uint8))
        alike = self._pages[self._pages @ own > SIMILAR]
        return bool((abs(alike - own).max(axis=1) <= _PAGE_ERROR * np.ptp(own)).any())


def normalised(thumbnails: NDArray[Any]) -> NDArray[Any]:
    """The product of two is their correlation."""
    values = thumbnails.astype(np.float32)
    values -= values.mean(axis=-1, keepdims=True)
    return np.asarray(values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-6))


def same_shape(
    width: int, height: int, widths: NDArray[Any], heights: NDArray[Any]
) -> NDArray[np.bool_]:
    rounding = 1 / np.minimum(heights, height) + 1 / np.minimum(widths, width)
    return np.asarray(abs(width * heights / (height * widths) - 1) <= 0.02 + rounding)

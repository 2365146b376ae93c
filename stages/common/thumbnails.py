"""Thumbnails for finding near-duplicates: resized or recompressed copies of an image."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs

_HEIGHT, _WIDTH = 10, 40
SIZE = _HEIGHT * _WIDTH
_MIN_CORRELATION = 0.985
_PAGE_SIDE = 128
_MAX_PAGE_DIFFERENCE = 0.2
"""At any pixel of a duplicate's thumbnail, as a share of the page's range of greys."""


def from_crop(image: decoding.ImageLike) -> NDArray[np.uint8]:
    return inputs.resize(decoding.load(image, 1), _HEIGHT, _WIDTH).ravel()


def from_page(image: decoding.ImageLike) -> bytes:
    return inputs.resize(decoding.load(image, 1), _PAGE_SIDE, _PAGE_SIDE).tobytes()


class PageSet:
    """Contains its pages' near-duplicates, but not the same form filled in differently."""

    def __init__(self, thumbnails: Iterable[bytes]) -> None:
        joined = np.frombuffer(b"".join(thumbnails), np.uint8)
        self._pages = normalised(joined.reshape(-1, _PAGE_SIDE**2))

    def __contains__(self, thumbnail: bytes) -> bool:
        page = normalised(np.frombuffer(thumbnail, np.uint8))
        differences = abs(self._pages[correlate(self._pages, page)] - page).max(axis=1)
        return bool((differences <= _MAX_PAGE_DIFFERENCE * np.ptp(page)).any())


def normalised(thumbnails: NDArray[Any]) -> NDArray[Any]:
    """With zero mean and unit norm, so that the dot product of two is their correlation."""
    values = thumbnails.astype(np.float32)
    values -= values.mean(axis=-1, keepdims=True)
    return np.asarray(values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-6))


def correlate(others: NDArray[Any], thumbnail: NDArray[Any]) -> NDArray[np.bool_]:
    """Which of `others` show the same picture as `thumbnail`. All must be normalised."""
    return np.asarray(others @ thumbnail > _MIN_CORRELATION)


def same_aspect_ratio(
    width: int, height: int, widths: NDArray[Any], heights: NDArray[Any]
) -> NDArray[np.bool_]:
    rounding = 1 / np.minimum(heights, height) + 1 / np.minimum(widths, width)
    return np.asarray(abs(width * heights / (height * widths) - 1) <= 0.02 + rounding)

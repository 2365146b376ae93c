"""Tiny copies of images, by which a resized or recompressed copy is known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike

_HEIGHT, _WIDTH = 10, 40
SIZE = _HEIGHT * _WIDTH
SIMILAR = 0.985
"""The correlation of two thumbnails above which they show one photograph."""


def of(image: ImageLike) -> NDArray[np.uint8]:
    return inputs.resize(decoding.load(image, 1), _HEIGHT, _WIDTH).ravel()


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

"""The pixel operations that reading needs.

OpenCV does them where it is installed. It would be a third of a server's size, so each is also
here in NumPy, slower and equal to within a grey level.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

try:
    import cv2
except ImportError:
    cv2 = None  # type: ignore[assignment]

Array = NDArray[Any]
_ONE = 2048
"""OpenCV interpolates bytes with weights of 11 bits."""


def grey(rgb: Array) -> Array:
    if cv2:
        return cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)
    weighted = rgb @ np.array([9798, 19235, 3735], np.int32)
    return np.asarray((weighted + 2**14) >> 15, np.uint8)


def mean_and_deviation(pixels: Array) -> tuple[float, float]:
    mean, deviation = cv2.meanStdDev(pixels) if cv2 else (pixels.mean(), pixels.std())
    return mean.item(), deviation.item()


def shrink(pixels: Array, width: int, height: int) -> Array:
    """Each new pixel is the mean of the area that it covers."""
    if cv2:
        return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA)
    means = _average_rows(_average_rows(pixels, height).swapaxes(0, 1), width).swapaxes(0, 1)
    is_halved = pixels.shape[:2] == (2 * height, 2 * width)  # OpenCV then rounds halves up.
    return np.ascontiguousarray(np.rint(means + 0.1 * is_halved), np.uint8)


def _average_rows(values: Array, count: int) -> Array:
    scale = len(values) / count
    starts = np.arange(count) * scale
    means = np.zeros((count, *values.shape[1:]))
    for offset in range(math.ceil(scale) + 1):
        rows = starts.astype(int) + offset
        shares = (np.minimum(rows + 1, starts + scale) - np.maximum(rows, starts)).clip(0) / scale
        means += (values.take(rows, 0, mode="clip").T * shares).T
    return means


def enlarge(pixels: Array, width: int, height: int) -> Array:
    """By linear interpolation."""
    if cv2:
        return cv2.resize(pixels, (width, height), interpolation=cv2.INTER_LINEAR)
    values = pixels.T.astype(np.int32)  # Rows are its last axis, and columns the one before.
    wide = sum(
        values.take(places, -2, mode="clip") * weights[:, None]
        for places, weights in _neighbours(pixels.shape[1], width)
    )
    tall = sum(
        (np.take(wide, places, -1, mode="clip") >> 4) * weights >> 16
        for places, weights in _neighbours(len(pixels), height)
    )
    return np.ascontiguousarray(np.transpose((tall + 2) >> 2), np.uint8)


def _neighbours(old: int, new: int) -> list[tuple[Array, Array]]:
    """The old pixel before each new one and the old pixel after it, with their weights."""
    places = ((np.arange(new) + 0.5) * (old / new) - 0.5).astype(np.float32)
    before = np.floor(places).astype(np.int32)
    weights = np.rint((places - before) * _ONE).astype(np.int32)
    return [(before, _ONE - weights), (before + 1, weights)]


def rotate(pixels: Array, degrees: float) -> Array:
    """Anticlockwise about the centre, with the edges continued."""
    height, width = pixels.shape[:2]
    if cv2:
        matrix = cv2.getRotationMatrix2D((width / 2, height / 2), degrees, 1)
        return cv2.warpAffine(pixels, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)
    centre, (y, x) = complex(width, height) / 2, np.indices((height, width))
    source = (x + 1j * y - centre) * np.exp(1j * math.radians(degrees)) + centre
    left, top = np.floor(source.real).astype(int), np.floor(source.imag).astype(int)
    total = np.zeros(pixels.T.shape)
    for row, column in ((top, left), (top, left + 1), (top + 1, left), (top + 1, left + 1)):
        share = (1 - abs(source.imag - row)) * (1 - abs(source.real - column))
        total += pixels[row.clip(0, height - 1), column.clip(0, width - 1)].T * share.T
    return np.ascontiguousarray(np.rint(total.T), np.uint8)

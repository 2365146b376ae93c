"""From pixels to the network's input, the same way in training, scoring and serving."""

import math
from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.settings import InputSettings

WIDTH_STEP = 32
"""Free widths are padded to a multiple of this, so that similar lines can share a batch."""
ELASTIC_STEP = 16
NATURAL_STEP = 8
STEPS = {"elastic": ELASTIC_STEP, "natural": NATURAL_STEP}
"""The fits that never pad. They stretch an image to a multiple of these widths."""
ELASTIC_ROOM = 1.25
"""Added to an elastic width, in heights. A squarish crop often holds a tilted or curved word."""
MIN_NATURAL_ASPECT = 2
"""The minimum natural width, in heights. PP-OCR misreads narrower crops unless they are widened."""
MAX_WIDTH = 200_000
STD_OFFSET = 4
"""Added to an image's standard deviation, to keep a blank image's noise small."""


def fitted_width(height: int, width: int, settings: InputSettings) -> int:
    """The width of an image once it has the model's height, before any padding."""
    if settings.fit == "stretch":
        return settings.width
    scaled = max(round(width * settings.widen * settings.height / height), 1)
    if settings.fit == "pad":
        return min(scaled, settings.width)
    if settings.fit == "elastic":
        scaled = math.ceil((scaled + ELASTIC_ROOM * settings.height) / ELASTIC_STEP - 0.5)
        scaled *= ELASTIC_STEP
    if settings.fit == "natural":
        scaled = max(scaled, MIN_NATURAL_ASPECT * settings.height)
        scaled = round(scaled / NATURAL_STEP) * NATURAL_STEP
    if scaled > MAX_WIDTH:
        detail = f"{width}x{height} pixels is over {MAX_WIDTH:,} wide at the model's height"
        raise ImageError("image too wide", f"{detail}. Cut it.")
    return scaled


def padded_width(width: int, settings: InputSettings) -> int:
    """The input width. It depends on the image alone, so a reading never depends on its batch."""
    if settings.fit in STEPS:
        return width
    return -(-width // WIDTH_STEP) * WIDTH_STEP if settings.fit == "free" else settings.width


def fit(pixels: Pixels, settings: InputSettings) -> Pixels:
    return resize(pixels, settings.height, fitted_width(len(pixels), pixels.shape[1], settings))


def resize(pixels: Pixels, height: int, width: int) -> Pixels:
    """Average along an axis that shrinks, interpolate along one that grows."""
    old_height, old_width = pixels.shape[:2]
    shrunk = min(width, old_width), min(height, old_height)
    if shrunk != (old_width, old_height):
        pixels = cv2.resize(pixels, shrunk, interpolation=cv2.INTER_AREA)
    if shrunk != (width, height):
        pixels = cv2.resize(pixels, (width, height), interpolation=cv2.INTER_LINEAR)
    return pixels


def stack(images: Sequence[Pixels], width: int, standardise: bool = True) -> NDArray[np.float32]:
    """Each image padded with its background: `(batch, channels, height, width)`.

    Unless it is standardised, black is -1 and white is 1.
    """
    height = images[0].shape[0]
    channels = images[0].shape[2] if images[0].ndim == 3 else 1
    batch = np.empty((len(images), height, width, channels), np.float32)
    for row, pixels in zip(batch, images, strict=True):
        used = pixels.shape[1]
        row[:, :used] = pixels.reshape(height, used, channels)
        if used < width:
            row[:, used:] = np.median(row[:, :used], axis=(0, 1))
        mean = std = 127.5
        if standardise:
            mean, std = (value.item() for value in cv2.meanStdDev(pixels.reshape(height, -1)))
            std += STD_OFFSET
        row -= mean
        row /= std
    return batch.transpose(0, 3, 1, 2)

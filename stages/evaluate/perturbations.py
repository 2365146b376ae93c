"""The papers' perturbations of test images. Each is seeded by the image, so it never varies."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from dan_core.images import decoding
from dan_core.images.decoding import Pixels

Row = Mapping[str, Any]
Perturbation = Callable[[Row, Generator], Pixels]
_OUTWARD = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def _padded(row: Row, random: Generator) -> Pixels:
    """10% more height and width, filled with the border."""
    pixels = decoding.load(row["image"])
    dy, dx = (round(0.05 * side) for side in pixels.shape[:2])
    return cv2.copyMakeBorder(pixels, dy, dy, dx, dx, cv2.BORDER_REPLICATE)


def _randomly_padded(row: Row, random: Generator) -> Pixels:
    """Each corner pulled out by up to 20%, filled with the border, and made a rectangle again."""
    pixels = decoding.load(row["image"])
    size = np.array(pixels.shape[1::-1])
    moved = _pulled_corners([0, 0, *size], random)
    new_size = np.rint(np.ptp(moved, axis=0)).astype(int)
    target = ((_OUTWARD + 1) / 2 * new_size).astype(np.float32)
    matrix = cv2.getPerspectiveTransform(moved.astype(np.float32), target)
    return cv2.warpPerspective(pixels, matrix, new_size.tolist(), borderMode=cv2.BORDER_REPLICATE)


def _expanded(row: Row, random: Generator) -> Pixels:
    """A box 10% higher and wider, cut from the scene."""
    box = np.reshape(row["surround_box"], (2, 2))
    return _crop_from_scene(row, box + 0.05 * np.ptp(box, axis=0) * [[-1], [1]])


def _randomly_expanded(row: Row, random: Generator) -> Pixels:
    """The rectangle around corners that are pulled out by up to 20%, cut from the scene."""
    return _crop_from_scene(row, _pulled_corners(row["surround_box"], random))


def _pulled_corners(box: list[int], random: Generator) -> Pixels:
    low, high = np.reshape(box, (2, 2))
    corners = np.where(_OUTWARD < 0, low, high)
    return corners + _OUTWARD * (high - low) * random.uniform(0, 0.2, (4, 2))


def _crop_from_scene(row: Row, points: Pixels) -> Pixels:
    (left, top), (right, bottom) = np.rint([points.min(axis=0), points.max(axis=0)]).astype(int)
    return decoding.load(row["surround"])[max(top, 0) : bottom, max(left, 0) : right]


def _blurred(level: float, row: Row, random: Generator) -> Pixels:
    """`level` is the Gaussian's sigma as a share of the height."""
    pixels = decoding.load(row["image"])
    return cv2.GaussianBlur(pixels, (0, 0), level * len(pixels))


def _salt_and_pepper(level: float, row: Row, random: Generator) -> Pixels:
    """`level` is the share of pixels made black or white."""
    pixels = decoding.load(row["image"]).copy()
    draws = random.random(pixels.shape[:2])
    pixels[draws < level] = 255
    pixels[draws < level / 2] = 0
    return pixels


def _occluded(level: float, row: Row, random: Generator) -> Pixels:
    """`level` is the share of the area under one grey rectangle."""
    pixels = decoding.load(row["image"]).copy()
    height, width = (round(side * level**0.5) for side in pixels.shape[:2])
    top, left = random.integers(np.array(pixels.shape[:2]) - (height, width), endpoint=True)
    pixels[top : top + height, left : left + width] = random.integers(256)
    return pixels


LOOSE_BOXES: dict[str, Perturbation] = {"p": _padded, "r-p": _randomly_padded}
FROM_SCENES: dict[str, Perturbation] = {"ex": _expanded, "r-ex": _randomly_expanded}
SEVERITIES = {
    "blur": (_blurred, (0.02, 0.04, 0.06, 0.08)),
    "salt-and-pepper": (_salt_and_pepper, (0.02, 0.05, 0.1, 0.2)),
    "occlusion": (_occluded, (0.05, 0.1, 0.2, 0.3)),
}
CORRUPTIONS: dict[str, Perturbation] = {
    f"{kind} {level}": partial(function, level)
    for kind, (function, levels) in SEVERITIES.items()
    for level in levels
}


def perturb(name: str, row: Row) -> Pixels:
    random = np.random.default_rng(int(row["hash"], 16))
    return (LOOSE_BOXES | FROM_SCENES | CORRUPTIONS)[name](row, random)

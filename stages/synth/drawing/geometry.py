"""Laying text out among clutter, warping it, and cropping it as a detector would.

Ink is white on black. Layers are three masks, `(height, width, 3)`: the text, clutter that is not
to be read, and the area outside the text's sign.
"""

import math
from functools import partial
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from stages.synth.drawing.fonts import Face


def lay_out(face: Face, text: str, random: Random, decoration: float) -> Pixels:
    """Draw the text with random spacing and boldness, and return its layers."""
    chance = partial(_chance, random, decoration)
    spacing = face.size * random.uniform(-0.04, 0.45 if chance(0.1) else 0.06)
    ink = face.draw(text, spacing)
    if text.isascii() and text.isupper() and text.isalpha() and len(text) > 2 and chance(0.06):
        ink = _small_capitals(face, text, spacing, random.uniform(0.68, 0.85))
    if chance(0.2):
        ink = cv2.dilate(ink, np.ones((random.randint(2, 3), random.randint(2, 4)), np.uint8))
    return add_clutter(ink, face, text, random, decoration, spacing)


def add_clutter(
    ink: Pixels, face: Face, text: str, random: Random, decoration: float, spacing: float = 0
) -> Pixels:
    """The layers of drawn text, with neighbouring lines and words, and the edges of its sign."""
    chance = partial(_chance, random, decoration)
    ink, size = trim(ink), face.size
    (height, width), margin = ink.shape, size
    layers = np.zeros((3, height + 2 * margin, width + 2 * margin), np.uint8)
    paste(layers[0], ink, margin, margin)

    for side in (-1, 1):
        if chance(0.2):  # the line above or below
            other = np.tile(_scaled(face.draw(text[::-1]), random.uniform(0.5, 1.2)), 2)
            gap = round(size * random.uniform(0.06, 0.35))
            top = margin + height + gap if side > 0 else margin - gap - len(other)
            paste(layers[1], other, random.randint(-width, margin + width // 2), top)
        elif chance(0.25):  # the sign's edge
            offset = height / 2 + size * random.uniform(0.05, 0.3)
            row = round(layers.shape[1] / 2 + side * offset)
            if random.random() < 0.4:
                cv2.line(layers[1], (0, row), (layers.shape[2], row), 255, random.randint(1, 4))
            layers[2, slice(row, None) if side > 0 else slice(row)] = 255
        if chance(0.14):  # the word before or after
            gap = round(size * random.uniform(0.22, 0.45) + max(spacing, 0))
            paste(layers[1], ink, margin + side * (width + gap), margin)
        elif chance(0.08):
            offset = width / 2 + size * random.uniform(0.1, 0.3)
            column = round(layers.shape[2] / 2 + side * offset)
            layers[2, :, slice(column, None) if side > 0 else slice(column)] = 255
    return cv2.merge(list(layers))


def warp_and_crop(
    layers: Pixels,
    height: int,
    random: Random,
    strength: float,
    margin: float = 0,
    tight: bool = False,
) -> Pixels:
    """Curve the layers, view them from a random angle, crop them and resize them to `height`.

    About `margin` times the text's height is added on each side. A `tight` crop touches the ink.
    """
    _, _, width, rows = cv2.boundingRect(cv2.extractChannel(layers, 0))
    if width > 2.2 * rows and random.random() < 0.1 * strength:
        angle = min(random.uniform(0.3, 0.5 + 1.7 * strength), 0.7 * width / rows)
        layers = _arc(layers, width / angle, sags=random.random() < 0.35)
    ink = cv2.extractChannel(layers, 0)
    contours, _ = cv2.findContours(ink, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    matrix = _random_homography(len(layers), layers.shape[1], random, strength)
    outline = cv2.perspectiveTransform(np.concatenate(contours).astype(np.float32), matrix)
    points = outline[:, 0].T.copy()
    low, high = points.min(axis=1), points.max(axis=1) + 1

    loose = max(min(high[1] - low[1], 1.2 * height), 0.45 * height)
    loose *= 0.42 if random.random() < 0.35 else 0.15
    left, top, right, bottom = (loose * random.uniform(-0.05, 1) for _ in range(4))
    if margin:
        wide = margin * (high[1] - low[1])
        left, top, right, bottom = (wide * random.uniform(0.6, 1) for _ in range(4))
    elif tight:
        left, top, right, bottom = (height * random.uniform(-0.04, 0.03) for _ in range(4))
    size = np.ceil(high - low + (left + right, top + bottom)).clip(2).astype(int).tolist()
    matrix = np.array([[1, 0, left - low[0]], [0, 1, top - low[1]], [0, 0, 1]]) @ matrix
    crop = cv2.warpPerspective(layers, matrix, size, borderMode=cv2.BORDER_REPLICATE)
    interpolation = cv2.INTER_AREA if size[1] > 1.5 * height else cv2.INTER_LINEAR
    width = max(round(size[0] * height / size[1]), 8)
    return cv2.resize(crop, (width, height), interpolation=interpolation)


def _chance(random: Random, scale: float, probability: float) -> bool:
    return random.random() < probability * scale


def _random_homography(height: int, width: int, random: Random, strength: float) -> Pixels:
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (width / 2, height / 2)
    moved = corners * (random.uniform(0.75, 1.2), 1)
    short = min(2.7 * height / width, 1)  # A long text is never far from level.
    if random.random() < 0.35 * strength:  # seen from the side
        moved[:, 0] *= 1 - random.uniform(0, 0.4) * strength
        moved[:, 1] *= 1 + np.sign(moved[:, 0]) * random.uniform(-0.3, 0.3) * strength
        moved[:, 1] += moved[:, 0] * random.gauss(0, 0.17) * strength * short
    if random.random() < 0.25 * strength:
        moved[:, 0] += moved[:, 1] * random.gauss(0, 0.2)
    angle = random.gauss(0, 0.27 if random.random() < 0.12 else 0.025) * strength * short
    moved = moved @ [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
    source = (corners - corners[0]).astype(np.float32)
    return cv2.getPerspectiveTransform(source, moved.astype(np.float32))


def _arc(layers: Pixels, radius: float, sags: bool) -> Pixels:
    """Bend the layers, so that their middle row follows a circle."""
    if sags:
        return np.ascontiguousarray(_arc(np.ascontiguousarray(layers[::-1]), radius, False)[::-1])
    height, width = layers.shape[:2]
    outer, reach = radius + height / 2, min(width / radius / 2, math.pi / 2)
    half = math.ceil(outer * math.sin(reach))
    rows = math.ceil(outer - (radius - height / 2) * math.cos(reach))
    x = np.arange(-half, half, dtype=np.float32)[None]
    y = outer - np.arange(rows, dtype=np.float32)[:, None]
    across, down = np.arctan2(x, y) * radius + width / 2, outer - np.sqrt(x * x + y * y)
    return cv2.remap(layers, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def _small_capitals(face: Face, text: str, spacing: float, scale: float) -> Pixels:
    first = trim(face.draw(text[0]))
    rest = _scaled(face.draw(text[1:], spacing), scale)
    left = first.shape[1] + max(round(spacing), 0) + 1
    ink = np.zeros((max(len(first), len(rest)), left + rest.shape[1]), np.uint8)
    paste(ink, first, 0, len(ink) - len(first))
    paste(ink, rest, left, len(ink) - len(rest))
    return ink


def trim(ink: Pixels) -> Pixels:
    x, y, width, height = cv2.boundingRect(ink)
    return ink[y : y + max(height, 1), x : x + max(width, 1)]


def _scaled(ink: Pixels, scale: float) -> Pixels:
    return cv2.resize(cv2.copyMakeBorder(trim(ink), 1, 1, 1, 1, 0), None, fx=scale, fy=scale)


def paste(canvas: Pixels, ink: Pixels, left: int, top: int) -> None:
    """Add ink to the canvas, clipped to its edges."""
    ink = ink[max(-top, 0) :, max(-left, 0) :]
    region = canvas[max(top, 0) :, max(left, 0) :][: ink.shape[0], : ink.shape[1]]
    np.maximum(region, ink[: region.shape[0], : region.shape[1]], out=region)

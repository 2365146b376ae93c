"""From clean ink to something like a photograph of it."""

import math
from dataclasses import dataclass
from random import Random

import cv2
import numpy as np

from dan_core.images import Pixels
from stages.synth.fonts import Face


@dataclass(frozen=True)
class Style:
    geometry: float
    """Scales the chance and the size of curves, rotation and perspective."""
    decoration: float
    """Scales the chance of outlines, shadows, textures and neighbouring text."""
    damage: float
    """Scales blur, noise and loss of contrast."""
    light_ink: float
    """The share of images with light text on a dark ground."""


STYLES = {
    "scene": Style(geometry=1.0, decoration=1.0, damage=1.0, light_ink=0.5),
    "mild": Style(geometry=0.35, decoration=0.4, damage=0.35, light_ink=0.3),
    "print": Style(geometry=0.0, decoration=0.0, damage=0.3, light_ink=0.0),
}


class Renderer:
    def __init__(self, style: Style, height: int, colour: bool, seed: str) -> None:
        self.style, self.height, self.colour = style, height, colour
        self.random = Random(seed)
        self.noise = np.random.default_rng(self.random.getrandbits(64))

    def render(self, face: Face, text: str) -> tuple[bytes, int]:
        """A JPEG of the text, and its width."""
        ink = self._crop(self._bend(self._set(face, text)))
        image = self._damage(self._paint(ink))
        if self.colour:
            image = self._tint(image)
        quality = round(95 - 55 * self.style.damage * self.random.random())
        _, data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])
        return data.tobytes(), image.shape[1]

    def _chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def _set(self, face: Face, text: str) -> Pixels:
        """`(height, width, 2)`: the text, and the clutter around it that is not to be read."""
        random, size = self.random, face.size
        spread = 0.45 if self._chance(0.12 * self.style.decoration) else 0.07
        ink = face.draw(text, size * random.uniform(-0.03, spread))
        if self._chance(0.15 * self.style.decoration):
            ink = cv2.dilate(ink, np.ones((2, random.randint(2, 3)), np.uint8))
        x, y, width, height = cv2.boundingRect(ink)
        ink, margin = ink[y : y + height, x : x + width], size // 2
        canvas = np.zeros((height + 2 * margin, width + 2 * margin, 2), np.uint8)
        canvas[margin:-margin, margin:-margin, 0] = ink

        clutter = np.zeros(canvas.shape[:2], np.uint8)
        for side in (-1, 1):
            if self._chance(0.14 * self.style.decoration):  # the line above or below
                shift = (random.uniform(-0.5, 0.5) * width, side * (height + random.uniform(2, 7)))
                clutter |= _shift(canvas[:, ::-1, 0], *shift)
            if self._chance(0.1 * self.style.decoration):  # the word before or after
                clutter |= _shift(
                    canvas[:, :, 0], side * (width + random.uniform(0.2, 0.4) * size), 0
                )
            if self._chance(0.1 * self.style.decoration):  # the sign's edge
                row = round(len(clutter) / 2 + side * (height / 2 + random.uniform(3, 7)))
                cv2.line(clutter, (0, row), (clutter.shape[1], row), 255, random.randint(1, 4))
        canvas[:, :, 1] = clutter
        return canvas

    def _bend(self, ink: Pixels) -> Pixels:
        random, strength = self.random, self.style.geometry
        if ink.shape[1] > 1.8 * ink.shape[0] and self._chance(0.12 * strength):
            ink = _arc(ink, random.choice((-1, 1, 1)) * random.uniform(0.3, 0.5 + 1.5 * strength))
        height, width = ink.shape[:2]
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (width / 2, height / 2)
        moved = corners * (random.uniform(0.75, 1.2), 1)
        if self._chance(0.35 * strength):  # seen from the side
            moved[:, 1] *= 1 + np.sign(moved[:, 0]) * random.uniform(-0.28, 0.28) * strength
            moved[:, 1] += moved[:, 0] * random.gauss(0, 0.1) * strength
        if self._chance(0.3 * strength):
            moved[:, 0] += moved[:, 1] * random.gauss(0, 0.2)
        angle = random.gauss(0, 0.22 if self._chance(0.12) else 0.03) * strength
        moved = moved @ [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
        moved -= moved.min(axis=0)
        source = (corners - corners[0]).astype(np.float32)
        matrix = cv2.getPerspectiveTransform(source, moved.astype(np.float32))
        return cv2.warpPerspective(ink, matrix, np.ceil(moved.max(axis=0)).astype(int).tolist())

    def _crop(self, ink: Pixels) -> Pixels:
        """Cut the text out as loosely as a detector might, at the final height."""
        x, y, width, height = cv2.boundingRect(np.ascontiguousarray(ink[:, :, 0]))
        loose = max(min(height, self.height), 12) * (0.4 if self._chance(0.35) else 0.14)
        left, top, right, bottom = (round(self.random.uniform(0, loose)) for _ in range(4))
        ink = ink[
            max(y - top, 0) : y + height + bottom + 1, max(x - left, 0) : x + width + right + 1
        ]
        width = max(round(ink.shape[1] * self.height / ink.shape[0]), 8)
        smooth = cv2.INTER_AREA if ink.shape[0] > 1.3 * self.height else cv2.INTER_LINEAR
        return cv2.resize(ink, (width, self.height), interpolation=smooth)

    def _paint(self, layers: Pixels) -> Pixels:
        """Grey levels as floats, with the ground near 0 and the ink near 1."""
        random, decoration = self.random, self.style.decoration
        ink = np.maximum(layers[:, :, 0], layers[:, :, 1]).astype(np.float32) / 255
        image = self._texture(ink, 0.22 if self._chance(0.3 * decoration) else 0.04)
        fill: Pixels | float = 1.0
        if self._chance(0.25 * decoration):
            fill = 1 + self._texture(ink, 0.2)
        if self._chance(0.15 * decoration):
            shadow = _shift(ink, random.uniform(-2.5, 2.5), random.uniform(-2, 2.5))
            shadow = cv2.GaussianBlur(shadow, (0, 0), random.uniform(0.3, 1.5))
            image += shadow * (random.choice((-0.7, -0.4, 0.4)) - image)
        if self._chance(0.13 * decoration):
            outline = cv2.dilate(ink, np.ones((3, 3), np.uint8))
            hollow = self._chance(0.35)
            image += outline * ((1.0 if hollow else random.uniform(-1, -0.3)) - image)
            fill = random.uniform(-0.3, 0.4) if hollow else fill
        image += ink * (fill - image)
        if self._chance(0.3 * decoration):  # uneven light
            image *= (1 + self._texture(ink, 0.3, cells=2)).clip(0.35, None)
        return image

    def _texture(self, like: Pixels, strength: float, cells: int | None = None) -> Pixels:
        height, width = like.shape
        rows = cells or self.random.choice((1, 2, 2, 3, 5, 9, 16))
        columns = max(round(rows * width / height * self.random.uniform(0.2, 1.2)), 2)
        coarse = self.noise.standard_normal((rows, columns), np.float32)
        coarse *= strength * self.random.uniform(0.3, 1)
        return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)

    def _damage(self, image: Pixels) -> Pixels:
        random, damage = self.random, self.style.damage
        height, width = image.shape
        unit, kind = height / 32, random.random()
        if kind < 0.4 * damage:
            sigma = unit * random.uniform(0.4, 0.8 + 1.1 * damage)
            image = cv2.GaussianBlur(image, (0, 0), sigma, sigmaY=sigma * random.uniform(0.5, 1.1))
        elif kind < 0.5 * damage:  # camera shake
            image = cv2.blur(image, (round(unit * random.uniform(1, 2 + 4 * damage)) or 1, 2))
        contrast = random.uniform(170 - 140 * damage, 200)
        if not self._chance(self.style.light_ink):
            image = 1 - image
        image = image * contrast + random.uniform(20, 235 - contrast)
        small = self._chance(0.35 * damage)
        if small:  # text that was only a few pixels high
            scale = random.uniform(0.7 - 0.36 * damage, 0.8)
            size = max(round(width * scale), 2), round(height * scale)
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        grain = contrast * 0.09 * damage * random.random() ** 2
        image += grain * self.noise.standard_normal(image.shape, np.float32)
        if small:
            image = cv2.resize(image, (width, height))
        return image.clip(0, 255).astype(np.uint8)

    def _tint(self, grey: Pixels) -> Pixels:
        dark, light = self.noise.uniform(0, 110, 3), self.noise.uniform(145, 255, 3)
        return np.linspace(dark, light, 256).astype(np.uint8)[grey]


def _shift(image: Pixels, right: float, down: float) -> Pixels:
    matrix = np.array([[1, 0, right], [0, 1, down]], np.float32)
    return cv2.warpAffine(np.ascontiguousarray(image), matrix, image.shape[::-1])


def _arc(ink: Pixels, angle: float) -> Pixels:
    """Lay the text along a circle so that it spans `angle` radians; a negative angle sags."""
    if angle < 0:
        return _arc(np.ascontiguousarray(ink[::-1]), -angle)[::-1]
    height, width = ink.shape[:2]
    radius = width / angle
    outer = radius + height / 2
    half = math.ceil(outer * math.sin(angle / 2))
    rows = math.ceil(outer - (radius - height / 2) * math.cos(angle / 2))
    x = np.arange(-half, half, dtype=np.float32)[None]
    y = outer - np.arange(rows, dtype=np.float32)[:, None]
    return cv2.remap(
        ink, np.arctan2(x, y) * radius + width / 2, outer - np.sqrt(x * x + y * y), cv2.INTER_LINEAR
    )

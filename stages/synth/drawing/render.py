"""Making clean layers look like a photograph: textures, shadows, blur, noise and JPEG."""

from dataclasses import dataclass
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from stages.synth.drawing import geometry
from stages.synth.drawing.fonts import Face


@dataclass(frozen=True)
class Style:
    geometry: float
    """Scales the probability and the size of curves, rotation and perspective."""
    decoration: float
    """Scales the probability of outlines, shadows, textures and neighbouring text."""
    degradation: float
    """Scales blur, noise and loss of contrast."""
    light_ink: float
    """The share of images with light text on a dark background."""


STYLES = {
    "scene": Style(geometry=1.0, decoration=1.0, degradation=1.0, light_ink=0.5),
    "mild": Style(geometry=0.35, decoration=0.4, degradation=0.35, light_ink=0.3),
    "print": Style(geometry=0.0, decoration=0.0, degradation=0.3, light_ink=0.0),
}


class Renderer:
    def __init__(self, style: Style, height: int, colour: bool, seed: str) -> None:
        self.style, self.height, self.colour = style, height, colour
        self.random = Random(seed)
        self.noise = np.random.default_rng(self.random.getrandbits(64))

    def lay_out(self, face: Face, text: str) -> Pixels:
        layers = geometry.lay_out(face, text, self.random, self.style.decoration)
        return geometry.warp_and_crop(layers, self.height, self.random, self.style.geometry)

    def to_jpeg(self, layers: Pixels) -> tuple[bytes, int, int]:
        """The finished image, with its width and height."""
        image = self._degrade(self._paint(layers))
        if self.colour:
            image = self._tint(image)
        quality = round(95 - 55 * self.style.degradation * self.random.random())
        _, data = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, quality])
        return data.tobytes(), image.shape[1], len(image)

    def _chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def _paint(self, layers: Pixels) -> Pixels:
        """Grey levels as floats, with the background near 0 and the ink near 1."""
        random, decoration = self.random, self.style.decoration
        ink, clutter, outside = cv2.split(layers.astype(np.float32) / 255)
        image = self._texture(ink, 0.22 if self._chance(0.3 * decoration) else 0.04)
        if self._chance(0.15 * decoration):
            image += self._shapes(ink, random.randint(2, 8)) * random.uniform(0.1, 0.45)
        if outside.any():
            image += outside * (random.uniform(-0.7, 1.2) + self._texture(ink, 0.25))
        if self._chance(0.4):  # The neighbours have a colour of their own.
            image += clutter * (random.uniform(-0.6, 1.3) - image)
        else:
            ink = np.maximum(ink, clutter)
        fill: Pixels | float = 1.0
        if self._chance(0.25 * decoration):
            fill = 1 + self._texture(ink, 0.2)
        if self._chance(0.18 * decoration):  # a shadow, or the side of a raised letter
            right, down = random.uniform(-3, 3), random.uniform(-2, 3)
            shadow = np.maximum(_shift(ink, right, down), _shift(ink, right / 2, down / 2))
            shadow = cv2.GaussianBlur(shadow, (0, 0), random.uniform(0.3, 1.5))
            image += shadow * (random.choice((-1.0, -0.7, -0.4, 0.4)) - image)
        if self._chance(0.13 * decoration):
            outline = cv2.dilate(ink, np.ones((3, 3), np.uint8))
            hollow = self._chance(0.35)
            image += outline * ((1.0 if hollow else random.uniform(-1, -0.3)) - image)
            fill = random.uniform(-0.3, 0.4) if hollow else fill
        image += ink * (fill - image)
        if self._chance(0.04 * decoration):  # a wire, a twig or a scratch in front
            image += np.abs(self._shapes(ink, 1)) * (random.uniform(-0.5, 0.7) - image)
        if self._chance(0.3 * decoration):  # uneven light
            image *= (1 + self._texture(ink, 0.3, cells=2)).clip(0.35, None)
        return image

    def _shapes(self, like: Pixels, count: int) -> Pixels:
        """Random lines and rectangles in turn, with values between -1 and 1."""
        random, shapes = self.random, np.zeros_like(like)
        for number in range(count):
            ends = [
                (random.randrange(like.shape[1]), random.randint(-20, len(like) + 20)) for _ in "ab"
            ]
            if number % 2:
                cv2.rectangle(shapes, ends[0], ends[1], random.uniform(-1, 1), cv2.FILLED)
            else:
                cv2.line(shapes, ends[0], ends[1], random.choice((-1, 1)), random.randint(1, 2))
        return cv2.blur(shapes, (2, 2))

    def _texture(self, like: Pixels, strength: float, cells: int | None = None) -> Pixels:
        height, width = like.shape
        rows = cells or self.random.choice((1, 2, 2, 3, 5, 9, 16))
        columns = max(round(rows * width / height * self.random.uniform(0.2, 1.2)), 2)
        coarse = self.noise.standard_normal((rows, columns), np.float32)
        coarse *= strength * self.random.uniform(0.3, 1)
        return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)

    def _degrade(self, image: Pixels) -> Pixels:
        random, degradation = self.random, self.style.degradation
        height, width = image.shape
        unit, kind = self.height / 32, random.random()
        if kind < 0.38 * degradation:
            sigma = unit * random.uniform(0.4, 0.8 + 0.9 * degradation)
            image = cv2.GaussianBlur(image, (0, 0), sigma, sigmaY=sigma * random.uniform(0.5, 1.1))
        elif kind < 0.5 * degradation:  # camera shake
            image = cv2.blur(image, (round(unit * random.uniform(1, 2 + 4 * degradation)) or 1, 2))
        if self._chance(0.25 * degradation):  # Glare thickens the strokes, or eats into them.
            image = np.tanh((image - random.uniform(0.2, 0.7)) * random.uniform(1.5, 3)) / 2 + 0.5
        contrast = random.uniform(170 - 140 * degradation, 200)
        if not self._chance(self.style.light_ink):
            image = 1 - image
        image = image * contrast + random.uniform(20, 235 - contrast)
        small = self._chance(0.35 * degradation)
        if small:  # text that was only a few pixels high
            scale = random.uniform(0.7 - 0.36 * degradation, 0.8)
            size = max(round(width * scale), 2), round(height * scale)
            image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        grain = contrast * 0.09 * degradation * random.random() ** 2
        image += grain * self.noise.standard_normal(image.shape, np.float32)
        if self._chance(0.25 * degradation):  # a camera's sharpening
            image += (image - cv2.GaussianBlur(image, (0, 0), 1.2)) * random.uniform(0.3, 1.5)
        if small:
            image = cv2.resize(image, (width, height))
        return image.clip(0, 255).astype(np.uint8)

    def _tint(self, grey: Pixels) -> Pixels:
        dark, light = self.noise.uniform(0, 110, 3), self.noise.uniform(145, 255, 3)
        return np.linspace(dark, light, 256).astype(np.uint8)[grey]


def _shift(image: Pixels, right: float, down: float) -> Pixels:
    matrix = np.array([[1, 0, right], [0, 1, down]], np.float32)
    return cv2.warpAffine(np.ascontiguousarray(image), matrix, image.shape[::-1])

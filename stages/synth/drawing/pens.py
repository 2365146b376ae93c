"""Drawing text, white on black, as typeset, thermal or dot-matrix print, or as handwriting."""

import math
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from dan_core.text import bidi
from stages.synth.drawing import geometry
from stages.synth.drawing.fonts import Face

_TYPOGRAPHIC = str.maketrans("'-", "\N{RIGHT SINGLE QUOTATION MARK}\N{MINUS SIGN}")


def typeset(face: Face, text: str, random: Random) -> Pixels:
    if random.random() < 0.25 and face.covers(fancy := text.translate(_TYPOGRAPHIC)):
        text = fancy
    if random.random() < 0.12:  # as between a form's columns
        text = text.replace(" ", " " * random.randint(2, 3), 1)
    ink = geometry.trim(face.draw(text, face.size * random.uniform(-0.025, 0.05)))
    narrowest = 0.55 if face.is_monospaced else 0.8
    return _stretched(ink, random.uniform(narrowest, 1.1 if random.random() < 0.95 else 1.8))


def thermal(face: Face, text: str, random: Random) -> Pixels:
    """Coarse pixels, dead heating elements and fading."""
    ink = cv2.copyMakeBorder(typeset(face, text, random), 2, 2, 2, 2, cv2.BORDER_CONSTANT)
    noise, scale = _noise(random), random.uniform(16, 32) / face.size
    coarse = cv2.resize(ink, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    edge = random.uniform(0.25, 0.5) * int(coarse.max())
    burnt = ((coarse.astype(np.float32) - edge) / random.uniform(10, 90) + 0.5).clip(0, 1)
    if random.random() < 0.2:
        burnt *= np.where(noise.random(burnt.shape[1]) < 0.07, random.uniform(0, 0.5), 1)
    if random.random() < 0.5:
        burnt *= 1 - random.uniform(0.2, 0.8) * noise.random(burnt.shape) ** 2
    if random.random() < 0.3:
        burnt *= (0.8 + _smooth_noise(burnt.shape, 2, 0.22, noise)).clip(0.3, 1)
    return cv2.resize((255 * burnt).astype(np.uint8), ink.shape[::-1])


def dot_matrix(face: Face, text: str, random: Random) -> Pixels:
    ink = cv2.copyMakeBorder(typeset(face, text, random), 2, 2, 2, 2, cv2.BORDER_CONSTANT)
    scale = random.uniform(12, 17) / face.size
    coarse = cv2.resize(ink, None, fx=1.2 * scale, fy=scale, interpolation=cv2.INTER_AREA)
    struck = coarse > 0.36 * int(coarse.max())
    force = struck * (1 - random.uniform(0, 0.6) * _noise(random).random(struck.shape))
    distance = np.hypot(*np.ogrid[-2:3, -2:3])
    dots = np.kron(force, (random.uniform(1.9, 3) - distance).clip(0, 1))
    return cv2.resize((255 * dots).astype(np.uint8), ink.shape[::-1], interpolation=cv2.INTER_AREA)


def handwritten(face: Face, text: str, random: Random) -> Pixels:
    """Elastic distortion of size, slant, spacing and pressure, so that no two letters match."""
    size, noise = face.size, _noise(random)
    if bidi.strong_counts(text)[1] == 0 and face.space_width < 0.3 * size * random.uniform(1, 2):
        text = text.replace(" ", " " * random.randint(2, 3))
    ink = geometry.trim(face.draw(text, size * random.uniform(-0.03, 0.06)))
    ink = np.pad(ink, ((size // 3,) * 2, (size // 2,) * 2))
    ink = cv2.resize(ink, None, fx=1.4 * random.uniform(0.8, 1.35), fy=1.4)
    shape, waver = ink.shape, size * random.uniform(0.7, 1.8)
    x = np.arange(shape[1], dtype=np.float32)[None]
    y = np.arange(shape[0], dtype=np.float32)[:, None] - shape[0] / 2
    slant = random.uniform(-0.3, 0.4) + _smooth_noise(shape, 1, 0.1, noise, 3)
    across = x + slant * y + _smooth_noise(shape, 7, 0.032 * waver, noise)
    across += _smooth_noise(shape, 1, 0.07 * waver, noise, 3)
    down = y * (1 + _smooth_noise(shape, 1, 0.15, noise, 3)) + shape[0] / 2
    jitter = _smooth_noise(shape, 6, 0.03 * waver, noise)
    down += jitter + _smooth_noise(shape, 1, 0.04 * waver, noise, 1)
    ink = cv2.remap(ink, across, down, cv2.INTER_LINEAR)
    stroke_width, pressure = size * random.uniform(0.05, 0.12), _smooth_noise(shape, 3, 0.15, noise)
    return _with_stroke(ink, stroke_width, pressure)


def _with_stroke(ink: Pixels, width: float, pressure: Pixels) -> Pixels:
    """Thicken or thin the font's strokes towards `width`, and shade them by `pressure`."""
    outline = cv2.morphologyEx(ink, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))
    stroke = 2.4 * cv2.sumElems(ink)[0] / max(cv2.sumElems(outline)[0], 1)
    soft = cv2.GaussianBlur(ink, (0, 0), 1.0).astype(np.float32) / max(int(ink.max()), 1)
    edge = min(max(0.4 + 0.2 * (stroke - width), 0.15), 0.68)
    drawn = ((soft - edge) * 3.5 + 0.5).clip(0, 1) * (0.92 + pressure).clip(0.45, 1)
    return np.asarray(255 * drawn, np.uint8)


def _stretched(ink: Pixels, factor: float) -> Pixels:
    size = math.ceil(ink.shape[1] * factor), len(ink)
    return cv2.resize(ink, size, interpolation=cv2.INTER_AREA if factor < 1 else cv2.INTER_LINEAR)


def _noise(random: Random) -> np.random.Generator:
    return np.random.default_rng(random.getrandbits(64))


def _smooth_noise(
    shape: tuple[int, ...], rows: int, scale: float, noise: np.random.Generator, across: int = 0
) -> Pixels:
    """Interpolated from a grid of `rows` rows, with `across` (or `rows`) columns per square."""
    height, width = shape
    columns = math.ceil((across or rows) * width / height) + 1
    return cv2.resize(scale * noise.standard_normal((rows, columns), np.float32), (width, height))

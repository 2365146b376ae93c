"""Data augmentation: random changes to a training image that do not change its label."""

import math
from collections.abc import Callable, Sequence
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels

_LEVELS = np.linspace(0, 1, 256, dtype=np.float32)


def word(pixels: Pixels, random: Random, strength: float) -> Pixels:
    """A looser or tilted crop, either polarity, blur and noise."""
    height, width = pixels.shape[:2]
    if random.random() < 0.7:
        corners = [(0, 0), (width, 0), (width, height), (0, height)]
        reach = 0.03 * width * strength, 0.13 * height * strength
        shares = np.reshape([random.uniform(-0.6, 1) for _ in range(8)], (4, 2))
        moved = np.array(corners) + np.where(corners, 1, -1) * np.array(reach) * shares
        matrix = cv2.getPerspectiveTransform(*np.array([moved, corners], np.float32))
        size = width, height
        pixels = cv2.warpPerspective(pixels, matrix, size, borderMode=cv2.BORDER_REPLICATE)
    if random.random() < 0.5:
        pixels = 255 - pixels
    if random.random() < 0.15 * strength:
        pixels = cv2.GaussianBlur(pixels, (0, 0), random.uniform(0.4, 1.2) * height / 32)
    return _gamma_and_noise(pixels, random, strength) if random.random() < 0.3 else pixels


def line(pixels: Pixels, random: Random, strength: float) -> Pixels:
    """Slant, perspective and local distortion in one warp; then stroke width and contrast.

    Stretching is done earlier, since a line's width decides its batch.
    """
    if random.random() < 0.9:
        pixels = _warp_line(pixels, random, strength)
    if random.random() < 0.5:
        change = random.choice((cv2.erode, cv2.dilate))
        blend = min(random.uniform(0.2, 0.7) * strength, 1)
        changed = change(pixels, np.ones((2, 2), np.uint8))
        pixels = cv2.addWeighted(pixels, 1 - blend, changed, blend, 0)
    if random.random() < 0.2 * strength:
        pixels = cv2.GaussianBlur(pixels, (0, 0), random.uniform(0.3, 0.9) * len(pixels) / 48)
    if random.random() < 0.5:
        pixels = _gamma_and_noise(pixels, random, strength)
    return _random_erase(pixels, random, strength)


AUGMENTATIONS: dict[str, Callable[[Pixels, Random, float], Pixels]] = {
    "none": lambda pixels, random, strength: pixels,
    "words": word,
    "lines": line,
}


def stitch(words: Sequence[Pixels], random: Random) -> Pixels:
    """Word images side by side at their own scale, as a line."""
    height = max(len(pixels) for pixels in words)
    fill = [float(np.median(words[0]))] * 3
    padded = []
    for index, pixels in enumerate(words):
        spare = height - len(pixels)
        top = round(spare * random.uniform(0.35, 0.65))
        gap = round(height * random.uniform(0.25, 0.55)) if index else 0
        margins = top, spare - top, gap, 0
        padded.append(cv2.copyMakeBorder(pixels, *margins, cv2.BORDER_CONSTANT, value=fill))
    return np.concatenate(padded, axis=1)


def _warp_line(pixels: Pixels, random: Random, strength: float) -> Pixels:
    height, width = pixels.shape[:2]
    noise = np.random.default_rng(random.getrandbits(32))

    def field(rows: int, spacing: float, size: float) -> Pixels:
        """Smooth displacements, from control points `spacing` line heights apart."""
        coarse = noise.standard_normal((rows, math.ceil(width / height / spacing) + 1), np.float32)
        coarse *= size * height * strength
        return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_LINEAR)

    x = np.arange(width, dtype=np.float32)[None]
    y = np.arange(height, dtype=np.float32)[:, None] - height / 2
    zooms = [math.exp(random.uniform(-0.12, 0.15) * strength)] * 2
    zooms[1] *= math.exp(random.uniform(-0.08, 0.08) * strength)  # The ends differ: perspective.
    zoom = np.linspace(zooms[0], zooms[1], width, dtype=np.float32)[None]
    slant = random.uniform(-0.3, 0.3) * strength
    fade = np.minimum(np.minimum(x, width - 1 - x) / (height / 2), 1)  # The ends stay in view.
    across = x + slant * y + field(3, 0.4, 0.025) + field(1, 1.0, 0.06) * fade
    down = y * zoom + height / 2 + field(3, 0.4, 0.018) + field(1, 3.0, 0.03)
    background = [float(np.median(pixels[::4, ::4]))] * 3
    return cv2.remap(pixels, across, down, cv2.INTER_LINEAR, borderValue=background)


def _gamma_and_noise(pixels: Pixels, random: Random, strength: float) -> Pixels:
    """Linear changes of brightness or contrast would be pointless: inputs are standardised."""
    gamma = math.exp(random.uniform(-0.6, 0.6) * strength)
    values = cv2.LUT(pixels, _LEVELS**gamma * 255)
    noise = np.random.default_rng(random.getrandbits(32)).standard_normal(values.shape, np.float32)
    values += noise * (values.std() * random.uniform(0, 0.2) * strength)
    return values.clip(0, 255).astype(np.uint8)


def _random_erase(pixels: Pixels, random: Random, strength: float) -> Pixels:
    """Erase patches narrower than a letter, so that the model relies on no single stroke."""
    height, width = pixels.shape[:2]
    pixels, background = pixels.copy(), np.median(pixels[::4, ::4])
    for _ in range(round(random.uniform(0, 0.7) * strength * width / height)):
        x, y = random.randrange(width), random.randrange(height * 2 // 3)
        rows, columns = random.randint(1, height // 2), random.randint(1, height // 8)
        pixels[y : y + rows, x : x + columns] = background
    return pixels

"""Drawing attention maps, detected lines and answers, and the font for their captions."""

import colorsys
from collections.abc import Sequence
from functools import cache
from importlib import metadata

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dan_core.fields.answers import Answer
from dan_core.finding import quads
from dan_core.finding.page import Page
from dan_core.images import decoding, inputs
from dan_core.images.decoding import ImageLike
from dan_core.reading.results import Reading
from dan_core.text.protocols import is_blank
from stages.common.console import warn

_HEIGHT, _CAPTION_HEIGHT, _MAX_WIDTH = 64, 24, 6000
_PAGE_SIDE = 1400
_CONFIDENT_COLOUR, _REVIEW_COLOUR = "#0a7d3b", "#d1410c"


def _font_file() -> str:
    file = "matplotlib/mpl-data/fonts/ttf/DejaVuSans.ttf"
    return str(metadata.distribution("matplotlib").locate_file(file))


@cache
def font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_font_file(), size)


def warn_of_missing_glyphs(text: str) -> None:
    from fontTools.ttLib import TTFont

    with TTFont(_font_file(), lazy=True) as file:
        known = file.getBestCmap()
    if missing := sorted({char for char in text if ord(char) not in known and not is_blank(char)}):
        warn(
            f"no font of this package has {len(missing):,} of the characters "
            f"({' '.join(missing[:12])}), so the picture shows boxes for them. "
            "The text itself is unharmed: see it with `inspect --rows` or `read`."
        )


def draw_attention(source: ImageLike, reading: Reading) -> Image.Image:
    """Each character's attention laid over the image, with the character below in its colour."""
    assert reading.attention is not None
    grey = decoding.load(source, 1)
    min_width = 16 * len(reading.chars) + 16
    width = int(np.clip(grey.shape[1] * _HEIGHT / len(grey), min_width, _MAX_WIDTH))
    canvas = np.dstack([inputs.resize(grey, _HEIGHT, width)] * 3).astype(np.float32)
    hues = (0.382 * n % 1 for n in range(len(reading.chars)))
    colours = [255 * np.array(colorsys.hsv_to_rgb(hue, 0.9, 0.8)) for hue in hues]
    for weights, colour in zip(reading.attention, colours, strict=False):
        tint = 0.55 * cv2.resize(weights / (weights.max() + 1e-12), (width, _HEIGHT))[:, :, None]
        canvas += tint * (colour - canvas)
    picture = Image.new("RGB", (width, _HEIGHT + _CAPTION_HEIGHT), "white")
    picture.paste(Image.fromarray(canvas.astype(np.uint8)))
    draw = ImageDraw.Draw(picture)
    for item, colour in zip(reading.chars, colours, strict=True):
        x = (item.x0 + item.x1) / 2 * width / grey.shape[1]
        draw.text((x, _HEIGHT + 18), item.char, tuple(map(int, colour * 0.85)), font(17), "ms")
    return picture


def draw_detections(source: ImageLike, page: Page, threshold: float) -> Image.Image:
    """The page with its lines outlined and numbered, and beside it each reading in its place."""
    scale = _PAGE_SIDE / max(page.width, page.height)
    width, height = (max(round(side * scale), 1) for side in (page.width, page.height))
    picture = Image.new("RGB", (2 * width, height), "white")
    picture.paste(Image.fromarray(inputs.resize(decoding.load(source, 3), height, width)))
    draw = ImageDraw.Draw(picture)
    for number, line in enumerate(page.lines, start=1):
        quad = np.array(line.polygon) * scale
        colour = _REVIEW_COLOUR if line.reading.confidence < threshold else _CONFIDENT_COLOUR
        draw.polygon(quad.ravel().tolist(), outline=colour, width=2)
        draw.text(tuple(quad[0]), f"{number} ", colour, font(11), "rt")
        mask = _text_mask(line.reading.text, *quads.size(quad))
        angle = -np.angle(quads.heading(quad), deg=True)
        mask = mask.rotate(angle, Image.Resampling.BICUBIC, expand=True)
        left, top = np.rint(quad.mean(axis=0) - np.divide(mask.size, 2)).astype(int).tolist()
        picture.paste(colour, (width + left, top), mask)
    return picture


def draw_answers(
    source: ImageLike, answers: Sequence[Answer], side: int = _PAGE_SIDE
) -> Image.Image:
    """The photograph with each answer outlined, and its text above it."""
    pixels = decoding.load(source, 3)
    scale = side / max(pixels.shape[:2])
    height, width = (max(round(length * scale), 1) for length in pixels.shape[:2])
    picture = Image.fromarray(inputs.resize(pixels, height, width))
    draw, size = ImageDraw.Draw(picture), side // 40
    for answer in (answer for answer in answers if answer.text):
        quad = np.array(answer.polygon) * scale
        colour = _REVIEW_COLOUR if answer.review else _CONFIDENT_COLOUR
        draw.polygon(quad.ravel().tolist(), outline=colour, width=max(side // 400, 2))
        left, top = quad.min(axis=0)
        place = max(min(left, width - font(size).getlength(answer.text)), 0), max(top, 1.2 * size)
        draw.rectangle(draw.textbbox(place, answer.text, font(size), "ld", stroke_width=2), colour)
        draw.text(place, answer.text, "white", font(size), "ld")
    return picture


def _text_mask(text: str, width: float, height: float) -> Image.Image:
    """A mask of the text that fills a box of this size."""
    mask = Image.new("L", (round(font(40).getlength(text)) + 16, 60))
    ImageDraw.Draw(mask).text((8, 30), text, 255, font(40), "lm")
    return mask.resize((max(round(width), 1), max(round(height), 1)), Image.Resampling.LANCZOS)

"""Text in several rows, drawn by Pillow alone."""

import numpy as np
from PIL import Image, ImageDraw

from stages.common import drawing


def stack(lines, margin=12, gap=12, frame=False, sizes=None):
    """Grey pixels with the lines centred above one another, and the box of each line's ink."""
    fonts = [drawing.font(size) for size in sizes or [32] * len(lines)]
    inks = [font.getbbox(line) for font, line in zip(fonts, lines, strict=True)]
    width = max(right - left for left, _, right, _ in inks) + 2 * margin
    height = sum(bottom - top + gap for _, top, _, bottom in inks) - gap + 2 * margin
    image, boxes, y = Image.new("L", (width, height), 235), [], margin
    pen = ImageDraw.Draw(image)
    for line, font, (left, top, right, bottom) in zip(lines, fonts, inks, strict=True):
        layer = Image.new("L", image.size)
        ImageDraw.Draw(layer).text(((width - right - left) // 2, y - top), line, 255, font)
        image.paste(15, mask=layer)
        boxes.append(layer.getbbox())
        y += bottom - top + gap
    if frame:
        pen.rectangle((2, 2, width - 3, height - 3), outline=15, width=2)
    return np.asarray(image), boxes

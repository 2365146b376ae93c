"""A whole number plate: its number, among small print, an emblem and a frame."""

from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from stages.synth.drawing import geometry
from stages.synth.drawing.fonts import Face
from stages.synth.text import phrases


def lay_out(face: Face, text: str, random: Random) -> Pixels:
    """The plate's layers (see `geometry`), already cropped to its edge."""
    ink = geometry.trim(face.draw(text, face.size * random.uniform(0.01, 0.1)))
    is_tall, rows = random.random() < 0.65, face.size
    pitch = random.uniform(0.42, 0.6) if is_tall else random.uniform(0.55, 0.8)
    ink = cv2.resize(ink, (round(rows * pitch * len(text)), rows), interpolation=cv2.INTER_AREA)
    height = round(rows * (random.uniform(1.7, 2.4) if is_tall else random.uniform(1.25, 1.6)))
    width = max(round(ink.shape[1] + rows * random.uniform(0.35, 1.1)), round(1.8 * height))
    left = round((width - ink.shape[1]) * random.uniform(0.35, 0.75))
    top = round((height - rows) * random.uniform(0.42, 0.62))
    number, clutter, outside = np.zeros((3, height, width), np.uint8)
    geometry.paste(number, ink, left, top)

    for start, room in ((0, top), (top + rows, height - top - rows)) if is_tall else ():
        if face.covers(words := phrases.caption(random)) and random.random() < 0.85:
            small = max(round(room * random.uniform(0.35, 0.7)), 2)
            size = round(width * random.uniform(0.35, 0.75)), small
            caption = cv2.resize(geometry.trim(face.draw(words)), size, None, 0, 0, cv2.INTER_AREA)
            geometry.paste(clutter, caption, (width - size[0]) // 2, start + (room - small) // 2)
        if random.random() < 0.4:  # a sticker
            x = random.choice((width // 20, width * 17 // 20))
            cv2.rectangle(clutter, (x, start + 3), (x + width // 10, start + room - 3), 200, -1)
    if left > 0.45 * rows and random.random() < 0.5:  # a country's band, or an emblem
        inset = top + rows // 5 if is_tall else 0
        cv2.rectangle(outside, (3, inset), (left - rows // 6, height - inset), 255, cv2.FILLED)
    if random.random() < 0.7:
        inset = random.randint(0, 3)
        cv2.rectangle(clutter, (inset, inset), (width - inset, height - inset), 255, 2)
    return cv2.merge([number, clutter, outside])

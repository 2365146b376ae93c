"""Text in two rows, as on a motorcycle's plate, or upright in a column, as on a container."""

from collections.abc import Sequence
from random import Random

import numpy as np

from dan_core.images.decoding import Pixels
from stages.synth.drawing import geometry
from stages.synth.drawing.fonts import Face
from stages.synth.drawing.render import Renderer

_COLUMN_SHARE, _MAX_COLUMN = 0.5, 11


def is_chosen(text: str, share: float, random: Random) -> bool:
    """Each row needs a letter, and a joined or right-to-left script cannot be split so."""
    fits = len(text) >= 4 and text.isascii() and text[0].isalnum() and text[-1].isalnum()
    return fits and share > 0 and random.random() < share


def lay_out(face: Face, text: str, renderer: Renderer) -> Pixels:
    """Layers in which each row is about as high as a line would be."""
    random = renderer.random
    fits_column = len(text) <= _MAX_COLUMN and text.isalnum() and text == text.upper()
    if fits_column and random.random() < _COLUMN_SHARE:
        parts = list(text)
    else:
        middle = round(len(text) * random.uniform(0.35, 0.55))
        spaces = [n for n, char in enumerate(text) if char == " "]
        cut = min(spaces, key=lambda n: abs(n - middle), default=middle)
        parts = [text[:cut], text[cut:].lstrip()]
    ink = stacked([geometry.trim(face.draw(part)) for part in parts], face.size, random)
    layers = geometry.add_clutter(ink, face, text, random, 0)
    height = renderer.height * len(parts)
    return geometry.warp_and_crop(layers, height, random, renderer.style.geometry / 2)


def stacked(rows: Sequence[Pixels], size: int, random: Random) -> Pixels:
    """Rows of ink, centred above one another. `size` is the font's."""
    width, gap = max(row.shape[1] for row in rows), random.randint(3, size // 2)
    ink, top = np.zeros((sum(len(row) + gap for row in rows) - gap, width), np.uint8), 0
    for row in rows:
        geometry.paste(ink, row, (width - row.shape[1]) // 2, top)
        top += len(row) + gap
    return ink

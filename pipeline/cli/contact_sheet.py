"""A page of images with their labels, to see at a glance that the two belong together."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.io import files
from stages.common import drawing
from stages.common.console import say
from stages.common.records.shards import Row

_WIDTH, _IMAGE, _CAPTION, _GAP, _ROWS = 1280, 48, 24, 10, 12


def write(path: Path, rows: Sequence[Row]) -> None:
    kind = Image.registered_extensions().get(path.suffix.lower())
    if kind not in ("PNG", "JPEG"):
        raise UserError(f"--sheet {path}: the name must end in .png or .jpg.")
    aspect = float(np.quantile([row.width / row.height for row in rows], 0.8))
    columns = int(np.clip(_WIDTH // (aspect * _IMAGE), 1, 6))
    shown = rows[:: max(len(rows) // (columns * _ROWS), 1)][: columns * _ROWS]
    cell = (_WIDTH // columns, _IMAGE + _CAPTION + _GAP)
    sheet = Image.new("RGB", (_WIDTH + _GAP, -(-len(shown) // columns) * cell[1] + _GAP), "#e8e8e8")
    for number, row in enumerate(shown):
        picture = Image.fromarray(decoding.load(row.image, 3))
        scale = min(_IMAGE / row.height, (cell[0] - _GAP) / row.width)
        tile = Image.new("RGB", (cell[0] - _GAP, _IMAGE + _CAPTION), "white")
        size = max(round(row.width * scale), 1), max(round(row.height * scale), 1)
        tile.paste(picture.resize(size))
        ImageDraw.Draw(tile).text((2, _IMAGE + 2), row.text, "#003a8c", drawing.font(15))
        sheet.paste(tile, (_GAP + number % columns * cell[0], _GAP + number // columns * cell[1]))
    with files.atomic(path) as scratch:
        sheet.save(scratch, kind)
    drawing.warn_of_missing_glyphs("".join(row.text for row in shown))
    say(f"wrote {path}")

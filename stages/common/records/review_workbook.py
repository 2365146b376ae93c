"""Writing the workbooks in which a person labels or corrects images, for `label` and `audit`."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.drawing.image import Image

from dan_core.datasets.files import workbook
from dan_core.images import decoding, inputs
from dan_core.io import files
from dan_core.text.protocols import nfc

_COLUMN_WIDTHS = {"set": 12, "id": 28, "label": 30, "reading": 30, "correction": 30, "drop": 7}
_COLUMN_WIDTHS |= {"suspicion": 10, "file": 20, "line": 7, "image": 60, "hash": 52}
PREFILLED = ("label", "reading")
_CHECKSUMMED = (*PREFILLED, "id")
"""The `hash` cell ends in a checksum of each, which tells whether it was typed over or moved."""
_PREVIEW_HEIGHT, _MAX_PREVIEW_WIDTH = 36, 1200


def cell_checksum(text: str) -> str:
    return files.value_hash([workbook.normalise_cell(nfc(text))])[:6]


def preview_width(width: int, height: int) -> int:
    return min(max(width * _PREVIEW_HEIGHT // height, 1), _MAX_PREVIEW_WIDTH)


def preview(image: decoding.ImageLike) -> decoding.Pixels:
    """An image as the workbook shows it."""
    pixels = decoding.load(image)
    return inputs.resize(pixels, _PREVIEW_HEIGHT, preview_width(pixels.shape[1], len(pixels)))


def write(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(list(_COLUMN_WIDTHS))
    sheet.freeze_panes = "A2"
    for number, row in enumerate(rows, start=2):
        checks = (cell_checksum(row.get(name) or "") for name in _CHECKSUMMED)
        values = {**row, "image": None, "hash": "/".join([row["hash"], *checks])}
        cells = {name: sheet.cell(number, n) for n, name in enumerate(_COLUMN_WIDTHS, start=1)}
        for name, cell in cells.items():
            value = values.get(name)
            cell.value = workbook.storable(value) if isinstance(value, str) else value
            if name not in ("suspicion", "line"):  # Text, so `=1+1` and `007` stay as they are.
                cell.data_type, cell.number_format = "s", "@"
        drawn = Image(io.BytesIO(decoding.encode_png(preview(row["image"]))))
        sheet.add_image(drawn, cells["image"].coordinate)
        sheet.row_dimensions[number].height = 30
    for cell, (name, width) in zip(sheet[1], _COLUMN_WIDTHS.items(), strict=True):
        sheet.column_dimensions[cell.column_letter].width = width
        sheet.column_dimensions[cell.column_letter].hidden = name == "hash"
    book.save(path)

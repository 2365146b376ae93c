"""The workbook of suspect labels: written by `audit`, corrected by the user, read by `priors`."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.images import decoding, inputs
from dan_core.text.protocols import nfc

_COLUMNS = {"set": 12, "id": 28, "label": 30, "reading": 30, "correction": 30, "drop": 7}
_COLUMNS |= {"suspicion": 10, "file": 20, "line": 7, "image": 60}
_IMAGE_HEIGHT = 36


def write(path: Path, suspects: Sequence[Mapping[str, Any]]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.drawing.image import Image

    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(list(_COLUMNS))
    sheet.freeze_panes = "A2"
    for number, suspect in enumerate(suspects, start=2):
        for column, name in enumerate(list(_COLUMNS)[:-1], start=1):
            value = suspect.get(name)
            cell = sheet.cell(number, column)
            cell.value = (
                ILLEGAL_CHARACTERS_RE.sub("\ufffd", value) if isinstance(value, str) else value
            )
            if name not in ("suspicion", "line"):  # Text, so `=1+1` and `007` stay as they are.
                cell.data_type, cell.number_format = "s", "@"
        pixels = decoding.load(suspect["image"])
        width = min(max(pixels.shape[1] * _IMAGE_HEIGHT // len(pixels), 1), 1200)
        picture = Image(
            io.BytesIO(decoding.encode_png(inputs.resize(pixels, _IMAGE_HEIGHT, width)))
        )
        sheet.add_image(picture, sheet.cell(number, len(_COLUMNS)).coordinate)
        sheet.row_dimensions[number].height = 30
    for cell, width in zip(sheet[1], _COLUMNS.values(), strict=True):
        sheet.column_dimensions[cell.column_letter].width = width
    book.save(path)


def read(path: Path) -> dict[tuple[str, str], str | None]:
    """The new label for each corrected set and id, or None where the sample is to be dropped."""
    from stages.common.sources import workbook

    found: dict[tuple[str, str], str | None] = {}
    with workbook.sheets(path) as sheets:
        rows = next(iter(sheets.values()))()
        header = [cell.strip().lower() for cell in next(rows, (0, []))[1]]
        if not {"set", "id", "correction"} <= set(header):
            raise UserError(
                f"{path} needs the columns set, id and correction. Start from the audit's workbook."
            )
        for line, cells in rows:
            row = dict(zip(header, (cell.strip() for cell in cells), strict=False))
            if row["correction"].startswith(workbook.CHANGED):
                raise UserError(
                    f"{path}, row {line}: the correction is not text. "
                    "Format it as text and type it again."
                )
            if row.get("drop", "").lower() not in ("", "no", "0") and not row["drop"].endswith(
                "False"
            ):
                found[row["set"], row["id"]] = None
            elif row["correction"]:
                found[row["set"], row["id"]] = nfc(row["correction"])
    return found

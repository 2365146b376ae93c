"""The cells of an Excel workbook as the text that the sheet shows."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils.escape import unescape

from dan_core.datasets.files import archives
from dan_core.errors import UserError

NOT_TEXT = "\0"
"""Starts a cell whose original text cannot be known, such as a label that Excel made a date."""
Rows = Iterator[tuple[int, list[str]]]


@contextmanager
def sheets(file: Path) -> Iterator[dict[str, Callable[[], Rows]]]:
    """For each sheet's title, a function that starts reading its numbered rows."""
    with file.open("rb") as one, file.open("rb") as other, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            with zipfile.ZipFile(file) as archive:
                archives.check_workbook(archive, file)
            values = openpyxl.load_workbook(one, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(other, read_only=True)
        except UserError:
            raise
        except Exception as error:  # openpyxl raises many kinds for damaged files.
            raise UserError(f"{file} cannot be opened ({error}). Save it again as xlsx.") from None
        pairs = zip(values.worksheets, formulas.worksheets, strict=True)
        yield {sheet.title: partial(_rows, sheet, twin) for sheet, twin in pairs}


def _rows(sheet: Any, formulas: Any) -> Rows:
    sheet.reset_dimensions()  # Some writers state a size that hides rows.
    formulas.reset_dimensions()
    width = 0
    for number, (cells, typed) in enumerate(zip(sheet.rows, formulas.rows, strict=True), start=1):
        # A formula that was never calculated was written as text, such as the label `=1+1`.
        pairs = zip(cells, typed, strict=True)
        texts = [_displayed(formula if cell.value is None else cell) for cell, formula in pairs]
        width = max(width, len(texts))
        yield number, texts + [""] * (width - len(texts))


def _displayed(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15:
        if cell.number_format in ("General", "@"):
            return f"{value:.15g}"
        if digits := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):
            sign = "-" * (value < 0)
            return f"{sign}{abs(value):0{len(digits[0])}.{len(digits[2] or '')}f}"
    return f"{NOT_TEXT}the {type(value).__name__} {value}"


def storable(text: str) -> str:
    """Replace each character that a workbook cannot hold by U+FFFD."""
    return str(ILLEGAL_CHARACTERS_RE.sub("\ufffd", text))


def normalise_cell(text: str) -> str:
    """A cell's text in a form that survives any program's saving. Excel turns `_x0120_` into Ġ."""
    return " ".join(storable(unescape(text)).split())

"""Excel workbooks. A label is read as the sheet shows it, or rejected if Excel has changed it."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from stages.convert import archives, grid
from stages.convert.sample import Sample, Samples, reject
from stages.convert.source import Source, split_named

_CHANGED = "\0"
"""Marks a cell whose original text cannot be known."""


def find(source: Source) -> list[Path]:
    files = source.named(r".*\.xls[xm]") if source.path.is_dir() else source.documents
    return [file for file in files if archives.is_workbook(file)]


def read(source: Source, file: Path) -> Samples:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        archives.check_workbook(archive, file)
    with file.open("rb") as one, file.open("rb") as other, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        try:
            values = openpyxl.load_workbook(one, read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(other, read_only=True)
        except Exception as error:  # openpyxl raises many kinds for damaged files.
            raise UserError(f"{file} cannot be opened ({error}). Save it again as xlsx.") from None
        for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
            sheet.reset_dimensions()  # Some writers state a size that hides rows.
            twin.reset_dimensions()
            start = (cells for _, (_, cells) in zip(range(50), _rows(sheet, twin), strict=False))
            if not any(grid.names_an_image(cells) or grid.is_header(cells) for cells in start):
                continue
            for item in grid.samples(source, file, grid.survey(source, file, _rows(sheet, twin))):
                if isinstance(item, Sample) and item.text.startswith(_CHANGED):
                    detail = (
                        f"it holds {item.text[1:]}. Format the column as text and type it again"
                    )
                    yield reject("label cell is not text", file, item.line, detail)
                    continue
                if isinstance(item, Sample):
                    item.split = split_named(sheet.title) or item.split
                yield item


def _rows(sheet: Any, twin: Any) -> Iterator[grid.Row]:
    width = 0
    for number, (cells, typed) in enumerate(zip(sheet.rows, twin.rows, strict=True), start=1):
        # A formula that was never calculated was written as text, such as the label `=1+1`.
        texts = [_shown(a if a.value is not None else b) for a, b in zip(cells, typed, strict=True)]
        width = max(width, len(texts))
        yield number, texts + [""] * (width - len(texts))


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15:
        if cell.number_format in ("General", "@"):
            return f"{value:.15g}"
        if digits := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):
            sign = "-" * (value < 0)
            return f"{sign}{abs(value):0{len(digits[0])}.{len(digits[2] or '')}f}"
    return f"{_CHANGED}the {type(value).__name__} {value}"

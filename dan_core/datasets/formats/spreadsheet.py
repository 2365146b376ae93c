"""Excel workbooks. A label is read as the sheet shows it, or rejected if Excel has changed it."""

from itertools import islice
from pathlib import Path

from dan_core.datasets.files import archives, workbook
from dan_core.datasets.sample import Sample, Samples, reject
from dan_core.datasets.source import Source, split_named
from dan_core.datasets.tables import grid

_REMEDY = "Format the column as text and type it again"


def find(source: Source) -> list[Path]:
    files = source.candidates(r".*\.xls[xm]")
    return [file for file in files if archives.is_workbook(file)]


def read(source: Source, file: Path) -> Samples:
    with workbook.sheets(file) as sheets:
        for title, rows in sheets.items():
            if not any(grid.names_an_image(c) or grid.is_header(c) for _, c in islice(rows(), 50)):
                continue
            for item in grid.samples(source, file, grid.detect_layout(source, file, rows())):
                if isinstance(item, Sample) and item.text.startswith(workbook.NOT_TEXT):
                    detail = f"it holds {item.text[1:]}. {_REMEDY}"
                    yield reject("label cell is not text", file, item.line, detail)
                    continue
                if isinstance(item, Sample):
                    item.split = split_named(title) or item.split
                yield item

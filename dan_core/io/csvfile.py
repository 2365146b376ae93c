"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable

BOM = "\ufeff"
"""A file starts with it, or Excel assumes a code page."""
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r\n]")
_NUMBER = re.compile(r"[+-][0-9][0-9.,]*")


def row(cells: Iterable[object]) -> str:
    """A cell that a spreadsheet would run as a formula gets an apostrophe.

    >>> row(["=1+1", "-5.00", "a,b"]).strip()
    '\\'=1+1,-5.00,"a,b"'
    """
    text = io.StringIO()
    csv.writer(text).writerow(map(_as_text, map(str, cells)))
    return text.getvalue()


def _as_text(cell: str) -> str:
    cell = f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
    # Where the list separator is a semicolon, a spreadsheet starts a cell after each one.
    return re.sub(r"""(?<=[;\t])(?=[\s"]*[=+\-@])""", "'", cell)

"""Plain tables for the terminal. They are never cut to fit, so they can be piped."""

from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size


def show(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        cells = (set_cell_size(cell, width) for cell, width in zip(row, widths, strict=True))
        print("  ".join(cells).rstrip())


def percent(value: float | None) -> str:
    return "" if value is None else f"{value:.2%}"

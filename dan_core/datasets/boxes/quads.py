"""A text file for each image, as in ICDAR 2015 and SROIE: the corners of a box, then its text."""

import math
import re
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.files.folders import natural_key
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples, size_of
from dan_core.datasets.source import Source, file_names
from dan_core.datasets.tables.delimited import Dialect, Quoting, is_quoted
from dan_core.images import scans

_ROW = re.compile(r'\s*((?:"?-?\d+(?:\.\d+)?"? *[,;\t] *){8})(.*)')
_START = re.compile(r"\s*-?\d+,")
_SCRIPTS = "Arabic|Latin|Chinese|Japanese|Korean|Bangla|Hindi|Symbols|Mixed|None"
_LAYOUTS = (
    re.compile(r"(?P<more>(?:-?\d+, *-?\d+, *)*)####(?P<text>.+)"),  # CTW1500, Total-Text
    re.compile(rf"(?:{_SCRIPTS}),(?P<text>.*)"),  # ICDAR's multilingual sets
    re.compile(r'(?:[01],)?"(?P<text>.*)"'),  # RCTW
)
"""What may follow the four corners. A layout counts if every row of a file has it."""
_MIN_ROWS = 5
"""A shorter file may match a layout by chance, so most of the set's files must match it too."""
_MORE_CORNERS = re.compile(r"(?P<more>(?:-?\d+, *-?\d+, *){2,})(?P<text>.+)")


def find(source: Source) -> list[Path]:
    if not source.path.is_dir():
        return [source.path] if fits(source, source.path) else []
    found: list[Path] = []
    for folder in source.folders:
        names = (name for name in file_names(folder) if name.lower().endswith((".txt", ".csv")))
        files = [folder / name for name in sorted(names, key=natural_key)]
        # A million labels of another kind need not all be opened.
        probes = files[:: len(files) // 20 + 1]
        if any(fits(source, file) and not _is_line_label(source, file) for file in probes):
            found += (f for f in files if fits(source, f) or _START.match(source.head(f, 99)))
    return found


def _is_line_label(source: Source, file: Path) -> bool:
    """Whether the numbers are the text of a line image, which is too low for them as corners."""
    _, height = size_of(_image(source, file)) or (0, math.inf)
    row = _ROW.match(source.head(file, 4096))
    lowest = max((y for _, y in coords.points(row[1])), default=0) if row else 0
    return height <= scans.LINE_HEIGHT and lowest > height


def fits(source: Source, file: Path) -> bool:
    """Whether most lines start with corners that enclose an area. A label's numbers seldom do."""
    lines = [line for line in source.head(file, 4096).split("\n") if line.strip()][:10]
    rows = [row for line in lines if (row := _ROW.fullmatch(line))]
    return 2 * sum(_is_box(row[1]) for row in rows) >= len(lines) > 0


def _is_box(corners: str) -> bool:
    points = np.array(coords.points(corners), np.float32)
    area = cv2.contourArea(points) if len(points) else 0
    return area > 0 and area >= 0.3 * math.prod(cv2.minAreaRect(points)[1])


def _image(source: Source, file: Path) -> str:
    bare = re.sub(r"(?i)^(poly_)?gt_|[_.]gt$", "", file.stem)
    return ImageFinder.find_one(source, file, [bare, file.stem])


def read(source: Source, file: Path) -> Samples:
    lines = source.lines(file)
    rows = {number: _ROW.fullmatch(line) for number, line in lines if line.strip(" \t,;")}
    tails = {number: row[2].strip() for number, row in rows.items() if row}
    tails = _without_padding(tails) if file.suffix.lower() == ".csv" else tails
    layout = _layout(source, file, list(tails.values()))
    found = (
        _annotation(row[1], tails[number], layout, number) if row else Annotation("", [], number)
        for number, row in rows.items()
    )
    scene = Scene(_image(source, file), split=source.split_of(file.parent))
    yield from annotations.samples(source, file, scene, found)


def _without_padding(tails: dict[int, str]) -> dict[int, str]:
    """A spreadsheet fills rows up to one length, and quotes a cell that holds a separator."""
    for delimiter in ",;":
        is_even = len({len(Dialect(delimiter).raw_cells(tail)) for tail in tails.values()}) == 1
        if is_even and len(tails) > 1:
            tails = {number: tail.rstrip(delimiter) for number, tail in tails.items()}
    quoting: Quoting = "all" if all(map(is_quoted, tails.values())) else "needed"
    return {number: Dialect(",", quoting).unquote(tail) for number, tail in tails.items()}


def _layout(source: Source, file: Path, tails: list[str]) -> re.Pattern[str] | None:
    # With no letter anywhere, further numbers may be the text.
    has_words = any(char.isalpha() for tail in tails for char in tail)
    layouts = (*_LAYOUTS, *[_MORE_CORNERS] * has_words)
    fitting = [layout for layout in layouts if tails and all(map(layout.fullmatch, tails))]
    evidence = Counter([layout.pattern for layout in fitting] + ["files"] * bool(tails))
    others = source.votes.cast(file, evidence)
    usual = (layout for layout in fitting if 2 * others[layout.pattern] >= others["files"])
    return next(usual if len(tails) < _MIN_ROWS else iter(fitting), None)


def _annotation(corners: str, tail: str, layout: re.Pattern[str] | None, number: int) -> Annotation:
    match = layout and layout.fullmatch(tail)
    parts = match.groupdict() if match else {"text": tail}
    points = coords.points(corners + parts.get("more", ""))
    return Annotation(parts["text"], points, number, ordered=True)

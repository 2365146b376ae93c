"""A text file for each image, as in ICDAR 2015 and SROIE: the corners of a box, then its text."""

import math
import re
from pathlib import Path

import cv2
import numpy as np

from dan_core.io import textfile
from stages.convert.boxes import marks
from stages.convert.boxes.marks import Mark, Picture
from stages.convert.finder import Finder
from stages.convert.sample import Samples
from stages.convert.source import Source, file_names, natural

_ROW = re.compile(r"\s*((?:-?\d+(?:\.\d+)? *[,;\t] *){8})(.*)")
_SCRIPT = re.compile(
    r"(?:Arabic|Latin|Chinese|Japanese|Korean|Bangla|Hindi|Symbols|Mixed|None),(.*)"
)
"""ICDAR's multilingual sets name the script before the text."""
_MORE_CORNERS = re.compile(r"((?:-?\d+ *, *-?\d+ *, *)*)####(.+)")
"""Total-Text and CTW1500 have any number of corners, and mark where the text starts."""


def find(source: Source) -> list[Path]:
    if not source.path.is_dir():
        return list(filter(fits, [source.path]))
    found: list[Path] = []
    for folder in source.folders:
        names = (name for name in file_names(folder) if name.lower().endswith((".txt", ".csv")))
        files = [folder / name for name in sorted(names, key=natural)]
        # A million labels of another kind need not all be opened.
        if any(map(fits, files[:: len(files) // 20 + 1])):
            found += filter(fits, files)
    return found


def fits(file: Path) -> bool:
    """Most lines have corners that enclose something, which eight numbers in a label seldom do."""
    lines = [line for line in textfile.head(file, 4096).split("\n") if line.strip()][:10]
    rows = [row for line in lines if (row := _ROW.fullmatch(line))]
    return 2 * sum(_is_box(row[1]) for row in rows) >= len(lines) > 0


def _is_box(corners: str) -> bool:
    points = marks.points(corners)
    area = cv2.contourArea(np.array(points, np.float32)) if points else 0
    return area > 0 and area >= 0.3 * math.prod(cv2.minAreaRect(np.array(points, np.float32))[1])


def read(source: Source, file: Path) -> Samples:
    names = [file.stem, re.sub(r"(?i)^(poly_)?gt_|[_.]gt$", "", file.stem)]
    image = Finder.first(source, file, names[::-1])
    lines = [row for row in textfile.lines(file, source.options.encoding) if row[1].strip()]
    found = [_mark(line, number) for number, line in lines]
    scripts = [_SCRIPT.fullmatch(mark.text) for mark in found if mark.points]
    if all(scripts):
        for mark in found:
            mark.text = mark.text.partition(",")[2]
    yield from marks.samples(
        source, file, Picture(image, split=source.split_of(file.parent)), found
    )


def _mark(line: str, number: int) -> Mark:
    if not (row := _ROW.fullmatch(line)):
        return Mark("", [], number)
    corners, text = row.groups()
    if curved := _MORE_CORNERS.fullmatch(text):
        corners, text = corners + curved[1], curved[2]
    return Mark(text, marks.points(corners), number, ordered=True)

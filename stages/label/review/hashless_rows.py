"""Matching rows with images, for a workbook that has no `hash` column.

A row's id may be another image's by now, so the preview that the person saw counts for more.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dan_core.datasets.files import workbook
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from stages.common.records import review_workbook
from stages.label.review.rows import ReviewRow

_MAX_PIXEL_DIFFERENCE = 8


@dataclass(frozen=True)
class Candidate:
    set: str
    id: str
    hash: str
    text: str
    """Its label, or the teacher's reading."""
    image: bytes
    width: int
    height: int


def match(
    rows: Sequence[ReviewRow], previews: Sequence[Pixels], images: Iterable[Candidate]
) -> list[str | None]:
    """The hash of each row's image, or None. `previews` are those of all the workbooks' rows."""
    by_id, by_width = defaultdict(list), defaultdict(list)
    for number, row in enumerate(rows):
        by_id[row.set, workbook.normalise_cell(row.id)].append(number)
        for preview in row.previews:
            by_width[preview.shape[1]].append(number)
    best: list[tuple[int, str | None]] = [(0, None)] * len(rows)
    for image in images:
        same_id = by_id.get((image.set, workbook.normalise_cell(image.id)), [])
        same_width = by_width.get(review_workbook.preview_width(image.width, image.height), [])
        if same_id or same_width:
            pixels = decoding.load(review_workbook.preview(image.image), 1)
            for number in {*same_id, *same_width}:
                rank = _rank(rows[number], image, pixels, number in same_id, previews)
                if rank > best[number][0]:
                    best[number] = rank, image.hash
    return [digest for _, digest in best]


def _rank(
    row: ReviewRow, image: Candidate, pixels: Pixels, has_id: bool, all_previews: Sequence[Pixels]
) -> int:
    """How well the image matches the row, from 0 (not at all) to 4."""
    shown, text = (workbook.normalise_cell(t).casefold() for t in (row.prefilled, image.text))
    has_text = shown == text
    if _is_among(pixels, row.previews):
        return 4 if has_id else 3 if has_text else 1
    # Sorting the rows can leave the previews where they were.
    is_plausible = has_id and (not row.previews or _is_among(pixels, all_previews))
    return 2 if is_plausible and (has_text or not (row.prefilled or row.previews)) else 0


def _is_among(pixels: Pixels, previews: Iterable[Pixels]) -> bool:
    differences = (pixels.astype(np.int16) - p for p in previews if p.shape == pixels.shape)
    return any(abs(difference).max() <= _MAX_PIXEL_DIFFERENCE for difference in differences)

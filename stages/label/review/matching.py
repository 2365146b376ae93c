"""Finding the images of rows that have no hash, as those of the earlier workbooks have none.

A row's id may be another image's by now, so the picture that the person saw counts for more.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dan_core.datasets.files import workbook
from dan_core.images import decoding
from dan_core.images.decoding import Pixels
from stages.common.records import corrections
from stages.common.records.corrections import ReviewRow

_MOST_ERROR = 8
"""Of any pixel's grey."""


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


def find(
    wanted: Sequence[ReviewRow], pictures: Sequence[Pixels], images: Iterable[Candidate]
) -> list[str | None]:
    """Each entry's hash, if its image is there. `pictures` are those of all rows."""
    by_id, by_width = defaultdict(list), defaultdict(list)
    for number, entry in enumerate(wanted):
        by_id[entry.set, workbook.lasting(entry.id)].append(number)
        for picture in entry.pictures:
            by_width[picture.shape[1]].append(number)
    best: list[tuple[int, str | None]] = [(0, None)] * len(wanted)
    for image in images:
        named = by_id.get((image.set, workbook.lasting(image.id)), [])
        sized = by_width.get(corrections.picture_width(image.width, image.height), [])
        if named or sized:
            own = decoding.load(corrections.picture(image.image), 1)
            for number in {*named, *sized}:
                rank = _rank(wanted[number], image, own, number in named, pictures)
                if rank > best[number][0]:
                    best[number] = rank, image.hash
    return [hashed for _, hashed in best]


def _rank(
    entry: ReviewRow, image: Candidate, own: Pixels, has_id: bool, every: Sequence[Pixels]
) -> int:
    """How well the image fits the row. 0 is not at all."""
    has_text = workbook.lasting(entry.shown).casefold() == workbook.lasting(image.text).casefold()
    if _is_among(own, entry.pictures):
        return 4 if has_id else 3 if has_text else 1
    # Sorting the rows can leave the pictures where they were.
    is_pictured = has_id and (not entry.pictures or _is_among(own, every))
    return 2 if is_pictured and (has_text or not (entry.shown or entry.pictures)) else 0


def _is_among(own: Pixels, pictures: Iterable[Pixels]) -> bool:
    alike = (picture for picture in pictures if picture.shape == own.shape)
    return any(abs(own.astype(np.int16) - picture).max() <= _MOST_ERROR for picture in alike)

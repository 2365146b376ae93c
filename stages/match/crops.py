"""Cutting a photograph's known answers out of it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from dan_core.datasets.photographs import Label
from dan_core.datasets.rejections import Rejection
from dan_core.fields import matching, outlines
from dan_core.images import decoding, shapes
from dan_core.images.decoding import ImageError, Pixels
from stages.common.photos.locating import Located
from stages.common.photos.records import Photo
from stages.common.records.shards import Row

UNMATCHED = "not found in the image"
SECOND = "b"
"""Ends the id of an answer's second crop."""
_MAX_CROPS = 2
"""Of one answer, which may be printed many times."""


def rows(photo: Photo, pixels: Pixels, located: Sequence[Located]) -> Iterator[Row | Rejection]:
    for name, labels in photo.labels.items():
        for number, label in enumerate(labels):
            found = ((look.layout, c) for look in located for c in look.matches[name][number])
            crops = [outlines.cut(pixels, outlines.rows_of(*m)) for m in islice(found, _MAX_CROPS)]
            for copy, crop in enumerate(crops := crops or _box(pixels, label)):
                id_ = f"{photo.id}#{name}-{number + 1}{SECOND * copy}"
                row = Row(id_, decoding.encode_png(crop), label.text, crop.shape[1], len(crop))
                row.group, row.file, row.line = photo.group or photo.hash, photo.file, photo.line
                yield row
            if not crops:
                detail = _describe(name, label.text, located)
                place = {"file": photo.file or "", "line": photo.line, "id": photo.id}
                yield Rejection.model_validate(place | {"reason": UNMATCHED, "detail": detail})


def _box(pixels: Pixels, label: Label) -> list[Pixels]:
    with suppress(ImageError):
        if label.polygon:
            points = [(x, y) for x, y in label.polygon]
            return [shapes.cut(pixels, shapes.Shape(points), label.text)[0]]
    return []


def _describe(name: str, answer: str, located: Sequence[Located]) -> str:
    texts = [candidate.text for look in located for candidate in look.candidates[name]]
    nearest = min(texts, key=lambda text: matching.distance(answer, text), default=None)
    seen = f"the nearest text is {nearest!r}" if nearest else "no text of that length was found"
    return f"{name} is {answer!r}, and {seen}"

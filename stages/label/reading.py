"""The teacher's readings of one chunk."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from dan_core.finding import documents, quads
from dan_core.finding.detector import Detector
from dan_core.finding.page import read_page
from dan_core.images import decoding
from dan_core.images.decoding import ImageError, Pixels
from dan_core.reading.results import Reading
from stages.common import content, thumbnails
from stages.common.compute import storage
from stages.common.compute.runner import Runner
from stages.label.chunks import Chunk, Source
from stages.label.teachers import Teacher

Record = dict[str, Any]
"""An image with its reading, or the `problem` that kept it from being read."""
FIELDS = (
    "source",  # Its file's key.
    "place",  # What follows the file's name in a line's id.
    "hash",  # What typed labels know it by.
    "content",  # The hash of its own pixels.
    "image",
    "width",
    "height",
    "thumbnail",
    "page_thumbnail",  # With the page's first line.
    "text",
    "confidence",
    "problem",
    "detail",
)
_MOST_ASPECT = 500


@dataclass(frozen=True)
class ChunkReader:
    teacher: Teacher
    detector: str | None
    """Where its graph is."""

    def __call__(self, chunk: Chunk) -> list[Record]:
        found: list[Record] = []
        for source in _received(chunk):
            try:
                found += list(self._lines(source)) if source.find else [_crop(source)]
            except ImageError as error:
                problem = {"problem": error.reason, "detail": error.detail}
                found.append({"source": source.key} | problem)
        unread = [record for record in found if "image" in record and "text" not in record]
        readings = self.teacher.read([record["image"] for record in unread])
        for record, reading in zip(unread, readings, strict=True):
            record |= _fields(reading)
        return found

    def _lines(self, source: Source) -> Iterator[Record]:
        for number, decode in enumerate(documents.pages(_content(source)), start=1):
            pixels = decode()
            page = content.hash_of(pixels)
            thumbnail: bytes | None = thumbnails.of_page(pixels)
            for line in read_page(pixels, _detector(self.detector), self.teacher.read).lines:
                crop = quads.cut(pixels, np.array(line.polygon))
                # Known by its place, which stays the same when the teacher changes.
                x, y = np.mean(line.polygon, axis=0)
                place = {"place": f"#{number}:{x:.0f},{y:.0f}", "hash": f"{page}@{x:.0f},{y:.0f}"}
                picture = _picture(source, decoding.encode_png(crop), crop)
                yield picture | place | {"page_thumbnail": thumbnail} | _fields(line.reading)
                thumbnail = None


def sent(runner: Runner, chunk: Chunk) -> Chunk:
    """For a worker that cannot see this machine's files."""
    contents = [_content_or_nothing(source) for source in chunk.sources]
    sources = [
        replace(source, image=len(data))
        for source, data in zip(chunk.sources, contents, strict=True)
    ]
    return replace(chunk, sources=sources, parcel=runner.send(b"".join(contents)))


def _received(chunk: Chunk) -> list[Source]:
    if chunk.parcel is None:
        return chunk.sources
    parcel = io.BytesIO(storage.read(chunk.parcel))
    return [replace(source, image=parcel.read(int(source.image))) for source in chunk.sources]


def _content_or_nothing(source: Source) -> bytes:
    try:
        return _content(source)
    except ImageError:  # The worker will find it unreadable.
        return b""


def _content(source: Source) -> bytes:
    image = source.image
    return image if isinstance(image, bytes) else decoding.read_bytes(str(image))


def _crop(source: Source) -> Record:
    pixels = decoding.load(data := _content(source))
    if pixels.shape[1] > _MOST_ASPECT * len(pixels):
        raise ImageError("image too wide", f"over {_MOST_ASPECT} times its height. Cut it.")
    return _picture(source, data, pixels)


def _picture(source: Source, data: bytes, pixels: Pixels) -> Record:
    (height, width), hashed = pixels.shape[:2], content.hash_of(pixels)
    return {
        "source": source.key,
        "hash": hashed,
        "content": hashed,
        "image": data,
        "width": width,
        "height": height,
        "thumbnail": thumbnails.of(pixels).tobytes(),
    }


def _fields(reading: Reading) -> Record:
    return {"text": reading.text, "confidence": float(reading.confidence)}


@lru_cache(maxsize=1)
def _detector(location: str) -> Detector:
    return Detector(storage.read(location), "label.detector")

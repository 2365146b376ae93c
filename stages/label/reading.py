"""The teacher's readings of one chunk."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from dan_core.finding import documents, quads
from dan_core.finding.detector import Detector
from dan_core.finding.page import read_page
from dan_core.images import decoding
from dan_core.images.decoding import ImageError, Pixels
from dan_core.reading.results import Reading
from stages.common import thumbnails
from stages.common.compute import storage
from stages.common.compute.runner import Runner
from stages.label.chunks import Chunk, Source
from stages.label.teachers import Teacher

Record = dict[str, Any]
"""An image with its reading, or the `problem` that kept it from being read."""
_SCHEMA = pa.schema(
    {
        "id": pa.string(),
        "file": pa.string(),
        "image": pa.binary(),
        "width": pa.int32(),
        "height": pa.int32(),
        "thumbnail": pa.binary(),
        "text": pa.string(),
        "confidence": pa.float64(),
        "problem": pa.string(),
        "detail": pa.string(),
    }
)
_MOST_ASPECT = 500


@dataclass(frozen=True)
class ChunkReader:
    teacher: Teacher
    detector: str | None
    """Where its graph is."""

    def __call__(self, chunk: Chunk) -> bytes:
        """A Parquet file."""
        sink = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_pylist(self.records(chunk), _SCHEMA), sink)
        return bytes(sink.getvalue())

    def records(self, chunk: Chunk) -> list[Record]:
        found: list[Record] = []
        for source in _received(chunk):
            try:
                found += list(self._lines(source)) if chunk.find else [_crop(source)]
            except ImageError as error:
                problem = {"problem": error.reason, "detail": error.detail}
                found.append({"id": source.id, "file": source.id} | problem)
        unread = [record for record in found if "image" in record and "text" not in record]
        readings = self.teacher.read([record["image"] for record in unread])
        for record, reading in zip(unread, readings, strict=True):
            record |= _fields(reading)
        return found

    def _lines(self, source: Source) -> Iterator[Record]:
        for number, decode in enumerate(documents.pages(_content(source)), start=1):
            pixels = decode()
            for line in read_page(pixels, _detector(self.detector), self.teacher.read).lines:
                crop = quads.cut(pixels, np.array(line.polygon))
                x, y = np.mean(line.polygon, axis=0)
                # Named by its place, which stays the same when the teacher changes.
                place = {"id": f"{source.id}#{number}:{x:.0f},{y:.0f}", "file": source.id}
                yield place | _picture(decoding.encode_png(crop), crop) | _fields(line.reading)


def sent(runner: Runner, chunk: Chunk) -> Chunk:
    """For a worker that cannot see this machine's files."""
    contents = [_content_or_nothing(source) for source in chunk.sources]
    sources = [
        replace(source, image=len(content))
        for source, content in zip(chunk.sources, contents, strict=True)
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


def stored(path: Path) -> list[Record]:
    return list(pq.ParquetFile(path).read(use_threads=False).to_pylist())


def _content(source: Source) -> bytes:
    image = source.image
    return image if isinstance(image, bytes) else decoding.read_bytes(str(image))


def _crop(source: Source) -> Record:
    pixels = decoding.load(data := _content(source))
    if pixels.shape[1] > _MOST_ASPECT * len(pixels):
        raise ImageError("image too wide", f"over {_MOST_ASPECT} times its height. Cut it.")
    return {"id": source.id, "file": source.id} | _picture(data, pixels)


def _picture(data: bytes, pixels: Pixels) -> Record:
    height, width = pixels.shape[:2]
    thumbnail = thumbnails.of(pixels).tobytes()
    return {"image": data, "width": width, "height": height, "thumbnail": thumbnail}


def _fields(reading: Reading) -> Record:
    return {"text": reading.text, "confidence": reading.confidence}


@lru_cache(maxsize=1)
def _detector(location: str) -> Detector:
    return Detector(storage.read(location), "label.detector")

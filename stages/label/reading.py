"""Reading one chunk of files with the teacher, in this process or on a worker."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dan_core.finding import quads
from dan_core.finding.page import read_page
from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels
from dan_core.reading.results import Reading
from stages.common import hashing, thumbnails
from stages.common.compute import shared_detector, storage
from stages.common.compute.runner import Runner
from stages.common.compute.shared_detector import SharedDetector
from stages.common.image_files import ImageFile
from stages.label.teachers import Teacher

CropRecord = dict[str, Any]
"""A crop with its reading, or the `problem` that kept a file from being read."""
FIELDS = (
    "source",  # The key of its file.
    "place",  # A detected line's page and position, which end its id.
    "hash",  # The key of its typed label: `content`, or a line's page hash and position.
    "content",  # The hash of its own pixels.
    "image",
    "width",
    "height",
    "thumbnail",
    "page_thumbnail",  # Stored with the page's first line only.
    "text",
    "confidence",
    "problem",
    "detail",
)
_MAX_ASPECT_RATIO = 500


@dataclass(frozen=True)
class ChunkReader:
    teacher: Teacher
    detector: SharedDetector | None

    def __call__(self, chunk: list[ImageFile] | str) -> list[CropRecord]:
        """Read some files, or those that `upload` has put at a location."""
        sources = pickle.loads(storage.read(chunk)) if isinstance(chunk, str) else chunk
        records: list[CropRecord] = []
        for source in sources:
            try:
                records += list(self._lines(source)) if source.find else [_crop(source)]
            except ImageError as error:
                problem = {"problem": error.reason, "detail": error.detail}
                records.append({"source": source.key} | problem)
        unread = [record for record in records if "image" in record and "text" not in record]
        readings = self.teacher.read([record["image"] for record in unread])
        for record, reading in zip(unread, readings, strict=True):
            record |= _reading_fields(reading)
        return records

    def _lines(self, source: ImageFile) -> Iterator[CropRecord]:
        assert self.detector
        detector = shared_detector.load(self.detector)
        for number, decode in enumerate(page_images.pages(_bytes(source)), start=1):
            pixels = decode()
            page = hashing.pixel_hash(pixels)
            thumbnail: bytes | None = thumbnails.from_page(pixels)
            for line in read_page(pixels, detector, self.teacher.read).lines:
                crop = quads.cut(pixels, np.array(line.polygon))
                at = hashing.position(line.polygon)
                place = {"place": f"#{number}:{at}", "hash": f"{page}@{at}"}
                fields = _image_fields(source, decoding.encode_png(crop), crop) | place
                yield fields | {"page_thumbnail": thumbnail} | _reading_fields(line.reading)
                thumbnail = None


def upload(runner: Runner, chunk: list[ImageFile]) -> str:
    """Copy the files to the cluster's storage, since its workers cannot see this machine's."""
    return runner.send(pickle.dumps([replace(file, image=_bytes_or_empty(file)) for file in chunk]))


def _bytes_or_empty(source: ImageFile) -> bytes:
    try:
        return _bytes(source)
    except ImageError:  # The worker will find it unreadable.
        return b""


def _bytes(source: ImageFile) -> bytes:
    image = source.image
    return image if isinstance(image, bytes) else decoding.read_bytes(str(image))


def load_crop(data: bytes) -> Pixels:
    pixels = decoding.load(data)
    if pixels.shape[1] > _MAX_ASPECT_RATIO * len(pixels):
        raise ImageError("image too wide", f"over {_MAX_ASPECT_RATIO} times its height. Cut it.")
    return pixels


def _crop(source: ImageFile) -> CropRecord:
    return _image_fields(source, data := _bytes(source), load_crop(data))


def _image_fields(source: ImageFile, data: bytes, pixels: Pixels) -> CropRecord:
    (height, width), digest = pixels.shape[:2], hashing.pixel_hash(pixels)
    return {
        "source": source.key,
        "hash": digest,
        "content": digest,
        "image": data,
        "width": width,
        "height": height,
        "thumbnail": thumbnails.from_crop(pixels).tobytes(),
    }


def _reading_fields(reading: Reading) -> CropRecord:
    return {"text": reading.text, "confidence": float(reading.confidence)}

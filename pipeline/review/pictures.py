"""An item's pixels, found by its id alone, in a format that every browser shows."""

import io
import os
import threading
from bisect import bisect_right
from functools import lru_cache
from itertools import accumulate
from pathlib import Path

import numpy as np
from PIL import Image

from dan_core.errors import UserError
from dan_core.finding import quads
from dan_core.images import decoding, page_images
from dan_core.images.decoding import Pixels
from pipeline.review import index
from pipeline.review.index import Item
from stages.common import hashing
from stages.common.records import shards

_MAX_SIDE, _MAX_THUMBNAIL_SIDE = 4000, 640
_DECODING = threading.Lock()
"""One image at a time, since a grid asks for many whole photographs at once."""


def whole(item: Item) -> bytes:
    """The page or the photograph."""
    return _encode(pixels_of(item), _MAX_SIDE, "JPEG")


def crop(item: Item) -> bytes:
    """The text alone. For a photograph that is its one answer, or else a thumbnail."""
    pixels = pixels_of(item)
    if len(item.polygons) == 1:
        return _encode(quads.cut(pixels, np.array(item.polygons[0])), _MAX_SIDE, "PNG")
    return _encode(pixels, _MAX_THUMBNAIL_SIDE if item.kind == "photo" else _MAX_SIDE, "PNG")


def pixels_of(item: Item) -> Pixels:
    """Raises `UserError` if the file no longer holds the image that was indexed."""
    with _DECODING:
        return _decode(item.hash.partition("@")[0], item.file, item.shard, item.place, item.kind)


@lru_cache(maxsize=2)
def _decode(key: str, file: str, shard: str, place: int, kind: str) -> Pixels:
    if shard:
        starts = list(accumulate(shards.row_group_sizes(Path(shard)), initial=0))
        group = bisect_right(starts, place) - 1
        is_there = place < starts[-1]
        pixels = (
            decoding.load(_images(shard, group, os.stat(shard).st_mtime_ns)[place - starts[group]])
            if is_there
            else None
        )
    else:
        [(path,)] = index.query("SELECT path FROM files WHERE name = :name", name=file)
        data = decoding.read_bytes(os.fsdecode(path))
        pages = [lambda: decoding.load(data)] if kind == "crop" else page_images.pages(data)
        pixels = pages[place]() if place < len(pages) else None
    if pixels is None or hashing.pixel_hash(pixels) != key:
        raise UserError(f"{file} has changed. Start `dan-pipeline review` again.")
    return pixels


@lru_cache(maxsize=1)
def _images(shard: str, group: int, modified: int) -> list[bytes]:
    (rows,) = shards.read_groups(shard, ["image"], [group])
    return [row["image"] for row in rows]


def _encode(pixels: Pixels, side: int, format_: str) -> bytes:
    image, data = Image.fromarray(pixels), io.BytesIO()
    image.thumbnail((side, side))
    image.save(data, format_, quality=90, compress_level=1)
    return data.getvalue()

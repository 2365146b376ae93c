"""A shortcut for crops: OpenCV decodes a small PNG in half of Pillow's time, to the same pixels.

It takes only whole files that hold nothing to interpret, such as a rotation or transparency.
OpenCV would treat those differently, and prints its complaints instead of raising them.
"""

import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images.operations import cv2

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_END = b"\0\0\0\0IEND\xaeB`\x82"
_GREY, _RGB = b"\x08\0\0\0\0", b"\x08\x02\0\0\0"
"""The header after the size: 8 bits, the colour type, and no interlacing."""
_MOST_PIXELS = 2**19


def decode(data: bytes) -> NDArray[Any] | None:
    """None for any other file, and without OpenCV."""
    if not cv2:
        return None
    if not (data.startswith(_START) and data.endswith(_END) and data[24:29] in (_GREY, _RGB)):
        return None
    width, height = struct.unpack_from(">II", data, len(_START))
    if not 0 < width * height <= _MOST_PIXELS or not _only_pixels(data):
        return None
    pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    return pixels if pixels is None or pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)


def _only_pixels(data: bytes) -> bool:
    """Whether the chunks are the header and then pixel data, each with the right checksum."""
    start, chunks, end = 8, 0, len(data) - len(_END)
    while start < end:
        stop = start + 8 + int.from_bytes(data[start : start + 4])
        chunk, kind = data[start + 4 : stop], b"IDAT" if chunks else b"IHDR"
        if not chunk.startswith(kind) or zlib.crc32(chunk).to_bytes(4) != data[stop : stop + 4]:
            return False
        start, chunks = stop + 4, chunks + 1
    return start == end and chunks > 1

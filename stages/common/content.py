"""Hashes of an image's pixels, which ignore its name, its metadata and its lossless format.

Typed labels, hold-outs and models store these hashes, so they must never change.
"""

import base64
import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding
from dan_core.images.decoding import ImageLike

Codes = NDArray[np.uint64]
"""The first 48 bits of hashes, so that those of millions of images fit in memory."""


def hash_of(image: ImageLike) -> str:
    pixels = np.ascontiguousarray(decoding.load(image, 3))
    digest = hashlib.sha256(f"{pixels.shape[1]}x{pixels.shape[0]}".encode())
    digest.update(pixels.data)
    return digest.hexdigest()[:32]


def code(digest: str) -> int:
    return int(digest[:12], 16)


def codes(hashes: Iterable[str]) -> Codes:
    return np.fromiter(map(code, hashes), np.uint64)


def pack(numbers: Codes) -> str:
    return base64.b64encode(numbers.astype(">u8").tobytes()).decode()


def unpack(text: str) -> Codes:
    return np.frombuffer(base64.b64decode(text), ">u8").astype(np.uint64)

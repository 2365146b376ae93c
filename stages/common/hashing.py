"""Hashes of an image's pixels, which ignore its name, its metadata and its lossless format.

Typed labels, hold-outs and models store these hashes, so they must never change.
"""

import base64
import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding
from dan_core.images.geometry import Points

ShortHashes = NDArray[np.uint64]
"""The first 48 bits of hashes, so that those of millions of images fit in memory."""


def pixel_hash(image: decoding.ImageLike) -> str:
    pixels = np.ascontiguousarray(decoding.load(image, 3))
    digest = hashlib.sha256(f"{pixels.shape[1]}x{pixels.shape[0]}".encode())
    digest.update(pixels.data)
    return digest.hexdigest()[:32]


def position(polygon: Points) -> str:
    """With its page's hash, this identifies a detected line, whichever model reads it."""
    x, y = np.mean(polygon, axis=0)
    return f"{x:.0f},{y:.0f}"


def short_hash(digest: str) -> int:
    return int(digest[:12], 16)


def short_hashes(hashes: Iterable[str]) -> ShortHashes:
    return np.fromiter(map(short_hash, hashes), np.uint64)


def pack(numbers: ShortHashes) -> str:
    return base64.b64encode(numbers.astype(">u8").tobytes()).decode()


def unpack(text: str) -> ShortHashes:
    return np.frombuffer(base64.b64decode(text), ">u8").astype(np.uint64)

import struct
import zlib

import numpy as np
import pytest

from dan_core.images import decoding
from dan_core.images.decoding import ImageError
from tests.support.image_files import PIXELS, VERSIONS


@pytest.mark.parametrize("name", VERSIONS)
def test_every_encoding_gives_the_same_pixels(name):
    assert np.abs(decoding.load(VERSIONS[name], 1).astype(int) - PIXELS).max() <= 3


def test_the_extension_is_ignored(tmp_path):
    (tmp_path / "a.jpg").write_bytes(VERSIONS["PNG"])
    assert np.array_equal(decoding.load(tmp_path / "a.jpg"), PIXELS)


def huge_png():
    header = b"IHDR" + struct.pack(">IIBBBBB", 12000, 12000, 8, 0, 0, 0, 0)
    return (
        VERSIONS["PNG"][:12] + header + struct.pack(">I", zlib.crc32(header)) + VERSIONS["PNG"][33:]
    )


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (VERSIONS["JPEG"][:-200], "damaged image"),
        (VERSIONS["PNG"][:-60], "damaged image"),
        (b"", "unreadable image"),
        (b"%!PS-Adobe-3.0 EPSF-3.0", "unreadable image"),
        (huge_png(), "image too large"),
    ],
    ids=["jpeg", "png", "empty", "postscript", "huge"],
)
def test_bad_images_are_refused_with_a_reason(data, reason):
    with pytest.raises(ImageError) as raised:
        decoding.load(data)
    assert raised.value.reason == reason


@pytest.mark.parametrize("shape", [(1, 1), (31, 77), (31, 77, 3)])
def test_grey_and_colour_pixels_come_back_exactly(shape):
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert np.array_equal(decoding.load(decoding.encode_png(pixels)), pixels)

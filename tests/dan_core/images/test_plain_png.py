from random import Random

import numpy as np
import pytest
from PIL import Image

from dan_core.images import decoding, plain_png
from dan_core.images.decoding import ImageError
from tests.support.samples import encoded


def noise(*shape):
    return np.random.default_rng(0).integers(0, 256, shape, np.uint8)


@pytest.mark.parametrize("shape", [(1, 1), (31, 77), (31, 77, 3), (300, 400, 3)])
def test_grey_and_colour_pixels_come_back_exactly(shape):
    pixels = noise(*shape)
    assert np.array_equal(plain_png.decode(encoded(Image.fromarray(pixels))), pixels)


def test_transparency_and_rotation_are_left_to_pillow():
    image, exif = Image.fromarray(noise(8, 20)), Image.Exif()
    exif[0x0112] = 6
    assert plain_png.decode(encoded(image, transparency=0)) is None
    assert decoding.load(encoded(image, exif=exif)).shape == (20, 8)


def test_damage_is_left_to_pillow_and_nothing_is_printed(capfd):
    whole, random = encoded(Image.fromarray(noise(8, 20))), Random(0)
    for place in range(len(whole)):
        changed = bytes([whole[place] ^ random.randint(1, 255)])
        for rest in (b"", whole[-12:], changed + whole[place + 1 :]):
            if (damaged := whole[:place] + rest) != whole:
                assert plain_png.decode(damaged) is None
    with pytest.raises(ImageError, match="damaged image"):
        decoding.load(whole[:100] + whole[-12:])
    assert capfd.readouterr() == ("", "")

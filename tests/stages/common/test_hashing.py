from PIL import Image

from stages.common import hashing
from tests.support.samples import encoded


def test_the_hash_is_of_the_pixels_and_never_changes():
    image = Image.frombytes("L", (3, 2), bytes([0, 50, 100, 150, 200, 250]))
    forms = [encoded(image), encoded(image, "BMP"), encoded(image.convert("RGB"), "TIFF")]
    assert set(map(hashing.pixel_hash, forms)) == {"e067f8d61100b3f2c35ab4be6e18691f"}

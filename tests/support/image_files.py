"""One picture, saved in every way that must give the same pixels."""

import numpy as np
from PIL import Image

from tests.support.samples import draw, encoded

PLAIN = draw("Word").point(lambda value: 255 * (value > 140))

PIXELS = np.asarray(PLAIN)


def ink_on_transparency(level):
    return Image.fromarray(np.dstack([np.full_like(PIXELS, level)] * 3 + [255 - PIXELS]))


def turned(kind):
    exif = Image.Exif()
    exif[0x0112] = 6
    return encoded(PLAIN.transpose(Image.Transpose.ROTATE_90), kind, exif=exif, quality=100)


VERSIONS = {
    **{kind: encoded(PLAIN, kind) for kind in ("PNG", "TIFF", "BMP")},
    "WebP": encoded(PLAIN, "WEBP", lossless=True),
    "JPEG": encoded(PLAIN, "JPEG", quality=100),
    "1-bit": encoded(PLAIN.convert("1")),
    "group 4": encoded(PLAIN.convert("1"), "TIFF", compression="group4"),
    "palette": encoded(PLAIN.convert("P", palette=Image.Palette.ADAPTIVE)),
    "16-bit PNG": encoded(Image.fromarray(PIXELS.astype(np.uint16) * 257)),
    "12 bits in TIFF": encoded(Image.fromarray(PIXELS.astype(np.uint16) * 16), "TIFF"),
    "CMYK": encoded(PLAIN.convert("CMYK"), "JPEG", quality=100),
    "EXIF": turned("JPEG"),
    "dark on transparent": encoded(ink_on_transparency(0)),
    "white on transparent": encoded(ink_on_transparency(255)),
    "grey and alpha": encoded(ink_on_transparency(255).convert("LA")),
    "float array": PIXELS / 255,
    "RGBA array": np.asarray(ink_on_transparency(0)),
    "Pillow": PLAIN.convert("RGB"),
}

"""Decoding: any supported image becomes upright, opaque 8-bit pixels."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, ImageSequence, UnidentifiedImageError

from dan_core.errors import UserError

Pixels: TypeAlias = NDArray[Any]
"""uint8, `(height, width)` for grey or `(height, width, 3)` for RGB."""
ImageLike: TypeAlias = str | os.PathLike[str] | bytes | NDArray[Any] | Image.Image

FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP", "GIF", "PPM", "JPEG2000", "AVIF")
SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".jp2"}
    | {".pbm", ".pgm", ".ppm", ".heic", ".heif", ".avif"}
)
MAX_PIXELS = 120_000_000
"""Above an A3 page at 600 dpi. Checked on the header, before any pixel is decoded."""
ORIENTATION = 274
"""The number of the EXIF tag."""
_SUBFILE_TYPE, _REDUCED_OR_MASK = 254, 0b101


class ImageError(UserError):
    """An image that cannot be used. `reason` is a short phrase to count such images by."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail

    def __str__(self) -> str:
        return f"{self.reason}: {self.detail}"


def load(source: ImageLike, channels: int | None = None) -> Pixels:
    """Decode a path, encoded bytes, a Pillow image or an array (grey, RGB or RGBA).

    The result has `channels` channels, or by default is grey only if the source is.
    """
    if isinstance(source, np.ndarray):
        pixels = _from_array(source)
    elif isinstance(source, Image.Image):
        pixels = _from_pillow(ImageOps.exif_transpose(source))
    elif isinstance(source, bytes):
        pixels = decode(source)
    else:
        try:
            pixels = decode(read_bytes(source))
        except ImageError as error:
            raise ImageError(error.reason, f"{source}: {error.detail}") from None
    if channels == 1 and pixels.ndim == 3:
        return cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
    if channels == 3 and pixels.ndim == 2:
        return np.dstack([pixels] * 3)
    return pixels


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with open(os.fspath(path), "rb", buffering=0) as file:
            return file.readall()
    except (FileNotFoundError, NotADirectoryError):
        raise ImageError("missing image", "no such file. Correct the path.") from None
    except OSError as error:
        raise ImageError("unreadable image", f"{error.strerror}. Check the file.") from None
    except ValueError:
        raise ImageError("missing image", "this system has no such names. Rename it.") from None


def encode_png(pixels: Pixels) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "PNG", compress_level=1)
    return buffer.getvalue()


def decode(data: bytes, index: int = 0, size: tuple[float, float] | None = None) -> Pixels:
    """Decode one frame of a file. `size` is the width and height that an annotation tool saw.

    Some tools ignore EXIF rotation, so it is skipped if `size` has the stored orientation.
    """
    with opened(data) as image:
        if image.format != "HEIF":  # It opens at its primary image, which need not be the first.
            image.seek(index)
        if image.width * image.height > MAX_PIXELS:
            raise Image.DecompressionBombError
        image.load()
        is_sideways = image.getexif().get(ORIENTATION) in (5, 6, 7, 8)
        as_stored = size and (size[0] - size[1]) * (image.width - image.height) > 0
        if not (is_sideways and as_stored):
            ImageOps.exif_transpose(image, in_place=True)
        return _from_pillow(image)


def page_indices(data: bytes) -> list[int]:
    """The indices of a file's pages. Only a TIFF has several, and its thumbnails are skipped."""
    if not data.startswith((b"II", b"MM")):
        return [0]
    with opened(data) as image:
        kinds = [page.getexif().get(_SUBFILE_TYPE, 0) for page in ImageSequence.Iterator(image)]
        return [index for index, kind in enumerate(kinds) if not kind & _REDUCED_OR_MASK] or [0]


@contextmanager
def opened(source: str | bytes) -> Iterator[Image.Image]:
    """Open a path or encoded bytes without decoding pixels. Any failure is an `ImageError`."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    try:
        with (
            warnings.catch_warnings(action="ignore"),  # about odd metadata, and about size
            _open(file) as image,
        ):
            yield image
    except Image.DecompressionBombError:
        detail = f"over {MAX_PIXELS:,} pixels. Shrink or cut it."
        raise ImageError("image too large", detail) from None
    except UnidentifiedImageError:
        detail = "not a JPEG, PNG, TIFF, BMP, WebP, HEIC or AVIF image. Save it as one of these."
        raise ImageError("unreadable image", detail) from None
    except Exception as error:  # Pillow's decoders raise many kinds for damaged files.
        raise ImageError("damaged image", f"{error}. Replace the file.") from None


def _open(file: str | io.BytesIO) -> Image.Image:
    try:
        return Image.open(file, formats=FORMATS)
    except UnidentifiedImageError:
        if not find_spec("pillow_heif"):  # A light install does without it.
            raise
    import pillow_heif

    pillow_heif.register_heif_opener()
    return Image.open(file, formats=["HEIF"])


def _from_pillow(image: Image.Image) -> Pixels:
    if image.mode.startswith("I") or image.mode == "F":
        return _to_8_bits(np.asarray(image))
    if image.has_transparency_data:
        return _flatten(np.asarray(image.convert("RGBA")))
    mode = "L" if image.mode in ("1", "L") else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _from_array(array: NDArray[Any]) -> Pixels:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    if not array.size or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (3, 4))):
        detail = f"an array of shape {array.shape}. Give (height, width) or (height, width, 3)."
        raise ImageError("unreadable image", detail)
    pixels = np.ascontiguousarray(_to_8_bits(array))
    return _flatten(pixels) if pixels.shape[2:] == (4,) else pixels


def _to_8_bits(array: NDArray[Any]) -> Pixels:
    if array.dtype == np.uint8:
        return array
    values = np.nan_to_num(array.astype(np.float32))
    values -= min(values.min(), 0)
    # Scanners put 10 or 12 bits in 16-bit files, and floats run to 1 or to 255.
    peak = float(values.max())
    white = next((top for top in (1, 255, 1023, 4095, 65535) if peak <= top), peak)
    return np.rint(values * (255 / white)).astype(np.uint8)


def _flatten(rgba: Pixels) -> Pixels:
    """Put a transparent image on a background against which its text shows."""
    colour, alpha = rgba[:, :, :3], rgba[:, :, 3:]
    if alpha.min() == 255:
        return np.ascontiguousarray(colour)
    solid = colour[alpha[:, :, 0] >= alpha.max() / 2]
    brightness = solid.mean(axis=1)
    if len(solid) > alpha.size / 2 and brightness.std() > 8:
        background = np.median(solid, axis=0)  # a cut-out that brings its own paper
    else:
        background = np.full(3, 255)  # bare ink, which is made dark if it is light
        colour = 255 - colour if brightness.mean() > 127 else colour
    opacity = alpha.astype(np.float32) / 255
    blended = colour * opacity + background.astype(np.float32) * (1 - opacity)
    return np.rint(blended).astype(np.uint8)


def has_image_suffix(name: str) -> bool:
    return name[name.rfind(".") :].lower() in SUFFIXES

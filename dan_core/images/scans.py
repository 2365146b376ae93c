"""An annotated image file: its pages, its size, and the orientation that its annotations use."""

from pathlib import Path

from dan_core.images import decoding
from dan_core.images.decoding import ImageError, Pixels

Size = tuple[float, float]
"""Width and height."""
LINE_HEIGHT = 64
"""An image no higher than this is one line of text, not a whole scene."""


def same_aspect_ratio(one: Size, other: Size) -> bool:
    """Whether one could be a resized copy of the other."""
    rounding = 1 / min(*one, *other)
    return abs(one[0] * other[1] / (one[1] * other[0]) - 1) <= 0.03 + min(rounding, 0.1)


def size_of(image: str | bytes) -> Size | None:
    """The size from the header alone, after EXIF rotation. None if it cannot be opened."""
    try:
        with decoding.opened(image) as opened_image:
            is_sideways = opened_image.getexif().get(decoding.ORIENTATION) in (5, 6, 7, 8)
            return (opened_image.height, opened_image.width) if is_sideways else opened_image.size
    except ImageError:
        return None


class Scan:
    """Decodes a page when it is first asked for, and caches the last one."""

    def __init__(self, image: str | Path | bytes) -> None:
        self.data = image if isinstance(image, bytes) else decoding.read_bytes(image)
        self.pages = decoding.page_indices(self.data)
        self._key: tuple[int, Size | None] | None = None
        self._pixels: Pixels | ImageError

    def pixels(self, page: int | None = None, frame: Size | None = None) -> Pixels:
        """A page, from 0. Where `frame` is its size before EXIF rotation, it is not rotated."""
        count = len(self.pages)
        if page is None and count > 1:
            detail = f"it has {count}. Save each page as an image of its own."
            raise ImageError("image has several pages", detail)
        page = page or 0
        if not 0 <= page < count:
            raise ImageError("missing image", f"it has no page {page + 1}. Supply all pages.")
        if self._key != (page, frame):
            self._key = page, frame
            try:
                self._pixels = decoding.decode(self.data, self.pages[page], frame)
            except ImageError as error:
                self._pixels = error
        if isinstance(self._pixels, ImageError):
            raise self._pixels.with_traceback(None)
        return self._pixels

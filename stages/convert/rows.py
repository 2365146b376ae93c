"""Turning samples into rows: decoding their images, and cropping them from scenes and pages."""

import io
from collections.abc import Iterable, Iterator

import cv2
import numpy as np
from PIL import Image

from dan_core.datasets.files import packs
from dan_core.datasets.rejections import Rejection
from dan_core.datasets.sample import Sample
from dan_core.images import decoding, geometry, shapes
from dan_core.images.decoding import ImageError, Pixels
from dan_core.images.scans import Scan
from stages.common import hashing, thumbnails
from stages.common.records.shards import Row
from stages.common.records.sidecars import ImageHashes

MARGIN = 0.2
"""How much of the scene is kept on each side of a test box, relative to the box's size."""
_MAX_LOSSLESS_PIXELS = 40_000


class RowBuilder:
    """Decodes and crops images. A page or a scene is decoded once for all its samples."""

    def __init__(self) -> None:
        self._image: str | bytes | None = None
        self._scan: Scan | ImageError
        self._whole: Pixels = np.empty(0)
        self._crop = self._whole
        self._page: tuple[str, bytes] | None = None
        """The hash and the thumbnail of `_whole`, once they are needed."""

    def rows(self, items: Iterable[Sample | Rejection]) -> Iterator[Row | Rejection]:
        return (self.row(item) if isinstance(item, Sample) else item for item in items)

    def row(self, sample: Sample, with_surround: bool = False) -> Row | Rejection:
        try:
            scan = self._open(sample.image)
            outline = sample.region or sample.shape
            whole = scan.pixels(sample.page, outline.frame if outline else None)
            pixels, box = _crop(whole, sample)
        except ImageError as error:
            return sample.rejected(error.reason, error.detail)
        if whole is not self._whole:
            self._whole, self._page = whole, None
        self._crop = pixels
        data = _encode(pixels) if sample.needs_crop or len(scan.pages) > 1 else scan.data
        row = Row(sample.id, data, sample.text, pixels.shape[1], pixels.shape[0], sample.group)
        row.lexicons, row.line, row.box = sample.lexicons, sample.line, box
        row.file = str(sample.file).encode(errors="replace").decode()
        if box and with_surround:
            row.surround, row.surround_box = _surround(whole, box)
        return row

    def content(self, sample: Sample, row: Row, with_thumbnail: bool) -> ImageHashes:
        """The content hashes and the page thumbnail of the row that was made last."""
        if not sample.needs_crop and sample.page is None:
            return ImageHashes(hashing.pixel_hash(self._whole))
        if self._page is None:
            self._page = hashing.pixel_hash(self._whole), thumbnails.from_page(self._whole)
        page, thumbnail = self._page
        stored = self._crop if _is_lossless(self._crop) else row.image
        return ImageHashes(hashing.pixel_hash(stored), page, thumbnail if with_thumbnail else None)

    def _open(self, image: str | bytes) -> Scan:
        if image != self._image:
            self._image = image
            try:
                self._scan = Scan(packs.openable(image))
            except ImageError as error:
                self._scan = error
        if isinstance(self._scan, ImageError):
            raise self._scan.with_traceback(None)
        return self._scan


def _crop(whole: Pixels, sample: Sample) -> tuple[Pixels, list[int] | None]:
    """The sample's pixels, and their box if they are an upright crop."""
    if sample.region is not None:
        return geometry.cut_line(whole, sample.region), None
    if sample.shape is not None:
        return shapes.cut(whole, sample.shape, sample.text)
    if sample.box is None:
        return whole, None
    box = geometry.bounds([sample.box[:2], sample.box[2:]], whole.shape)
    return whole[box[1] : box[3], box[0] : box[2]], box


def _surround(scene: Pixels, box: list[int]) -> tuple[bytes, list[int]]:
    """The box with its margin, and its place in that. The scene's border is repeated as padding."""
    left, top, right, bottom = box
    dx, dy = round(MARGIN * (right - left)) + 1, round(MARGIN * (bottom - top)) + 1
    corners: geometry.Points = [(left - dx, top - dy), (right + dx, bottom + dy)]
    x0, y0, x1, y1 = geometry.bounds(corners, scene.shape)
    missing = y0 - (top - dy), bottom + dy - y1, x0 - (left - dx), right + dx - x1
    pixels = cv2.copyMakeBorder(scene[y0:y1, x0:x1], *missing, cv2.BORDER_REPLICATE)
    return _encode(pixels), [dx, dy, dx + right - left, dy + bottom - top]


def _is_lossless(pixels: Pixels) -> bool:
    """Large crops are stored as good JPEGs: as PNGs they would outweigh their page many times."""
    height, width = pixels.shape[:2]
    return bool(height * width <= _MAX_LOSSLESS_PIXELS or max(height, width) > 65000)


def _encode(pixels: Pixels) -> bytes:
    if _is_lossless(pixels):
        return decoding.encode_png(pixels)
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "JPEG", quality=95)
    return buffer.getvalue()

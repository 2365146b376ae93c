"""Opening labelled data in any format, and turning its samples into rows."""

import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
from PIL import Image

from dan_core.errors import UserError
from dan_core.images import decoding
from dan_core.images.decoding import ImageError, Pixels
from dan_core.pages import geometry
from dan_core.text.protocols import nfc
from stages.common.records.shards import Rejection, Row
from stages.common.sources import archives
from stages.convert import formats
from stages.convert.sample import Sample, Samples
from stages.convert.settings import ReadOptions
from stages.convert.source import Source

MAX_LABEL = 2000
"""Characters."""
SURROUND = 0.2
"""The share of a test box's size that is kept of the scene on each side."""
_LOSSLESS_PIXELS = 40_000
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Dataset:
    source: Source
    format: str
    label_files: list[Path]

    def samples(self) -> Samples:
        """Every sample, or why it has no usable label. Files are named from the root."""
        names: dict[Path, Path] = {}
        for label_file in self.label_files:
            for item in formats.FORMATS[self.format].read(self.source, label_file):
                if isinstance(item, Rejection):
                    yield item.model_copy(update={"file": self.source.relative(Path(item.file))})
                    continue
                if item.file not in names:
                    names = {item.file: Path(self.source.relative(item.file))}
                item.file = names[item.file]
                item.id = item.id.encode(errors="replace").decode()
                yield _checked(item)


@contextmanager
def open_dataset(
    paths: Sequence[Path], options: ReadOptions, scratch: Path | None = None
) -> Iterator[Dataset]:
    """Open a folder, a label file, or archives and loose files that belong together."""
    for path in paths:
        if not path.exists():
            raise UserError(f"{path} does not exist. Give a folder, an archive or a label file.")
    with tempfile.TemporaryDirectory(dir=scratch) as temporary:
        root = paths[0].absolute()
        if len(paths) > 1 or archives.is_archive(root):
            root = Path(temporary, "files" if len(paths) > 1 else paths[0].name).absolute()
            root.mkdir()
            for path in paths:
                if archives.is_archive(path):
                    archives.unpack(
                        path, root / path.name.split(".")[0] if len(paths) > 1 else root
                    )
                else:
                    (root / path.name).symlink_to(path.absolute())
        try:
            source = Source(root, options)
            yield Dataset(source, *formats.detect(source))
        except UserError as error:  # The unpacked copy is gone by the time anyone looks.
            if str(Path(temporary).absolute()) in str(error):
                shown = paths[0].parent if len(paths) > 1 else paths[0]
                raise UserError(str(error).replace(str(root), str(shown))) from None
            raise


def _checked(sample: Sample) -> Sample | Rejection:
    text = sample.text.strip()
    if not text:
        return _rejection(sample, "empty label")
    if len(text) > MAX_LABEL:
        return _rejection(sample, "label too long", f"over {MAX_LABEL:,} characters")
    if "\n" in text:
        return _rejection(sample, "label has several lines", "give one line of text for each image")
    if control := _CONTROL.search(text):
        return _rejection(sample, "control character in label", f"U+{ord(control[0]):04X}")
    sample.text = nfc(text)
    return sample


def _rejection(sample: Sample, reason: str, detail: str = "") -> Rejection:
    file = str(sample.file).encode(errors="replace").decode()
    return Rejection(reason=reason, file=file, line=sample.line, id=sample.id, detail=detail)


class RowMaker:
    """Decodes and cuts images. A page or a scene is decoded once for all its samples."""

    def __init__(self) -> None:
        self._key: str | bytes | None = None
        self._loaded: tuple[bytes, Pixels] | ImageError

    def rows(self, items: Iterable[Sample | Rejection]) -> Iterator[Row | Rejection]:
        return (self.row(item) if isinstance(item, Sample) else item for item in items)

    def row(self, sample: Sample, with_surround: bool = False) -> Row | Rejection:
        more: dict[str, object] = {}
        try:
            data, pixels = self._load(sample.image)
            if sample.region is not None:
                pixels = geometry.cut_line(pixels, sample.region)
                data = _encode(pixels)
            elif sample.box is not None:
                box = geometry.bounds([sample.box[:2], sample.box[2:]], pixels.shape)
                more = {"box": box} | (_surround(pixels, box) if with_surround else {})
                pixels = pixels[box[1] : box[3], box[0] : box[2]]
                data = _encode(pixels)
        except ImageError as error:
            return _rejection(sample, error.reason, error.detail)
        row = Row(sample.id, data, sample.text, pixels.shape[1], pixels.shape[0], sample.group)
        row.lexicons, row.line = sample.lexicons, sample.line
        row.file = str(sample.file).encode(errors="replace").decode()
        vars(row).update(more)
        return row

    def _load(self, image: str | bytes) -> tuple[bytes, Pixels]:
        if image != self._key:
            self._key = image
            try:
                data = image if isinstance(image, bytes) else decoding.read_bytes(Path(image))
                self._loaded = data, decoding.load(data)
            except ImageError as error:
                self._loaded = error
        if isinstance(self._loaded, ImageError):
            raise self._loaded
        return self._loaded


def _surround(scene: Pixels, box: list[int]) -> dict[str, object]:
    """Scenes that end sooner are extended by their border, so all margins are alike."""
    left, top, right, bottom = box
    dx, dy = round(SURROUND * (right - left)) + 1, round(SURROUND * (bottom - top)) + 1
    x0, y0, x1, y1 = geometry.bounds(
        [(left - dx, top - dy), (right + dx, bottom + dy)], scene.shape
    )
    missing = y0 - (top - dy), bottom + dy - y1, x0 - (left - dx), right + dx - x1
    pixels = cv2.copyMakeBorder(scene[y0:y1, x0:x1], *missing, cv2.BORDER_REPLICATE)
    return {
        "surround": _encode(pixels),
        "surround_box": [dx, dy, dx + right - left, dy + bottom - top],
    }


def _encode(pixels: Pixels) -> bytes:
    """Large cuts are stored as good JPEGs: as PNGs they would outweigh their page many times."""
    if pixels.shape[0] * pixels.shape[1] <= _LOSSLESS_PIXELS or max(pixels.shape) > 65000:
        return decoding.encode_png(pixels)
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "JPEG", quality=95)
    return buffer.getvalue()

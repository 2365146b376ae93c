"""PDFs whose pages are images, or those of a given PDF, under a layer of invisible text."""

import cmath
import io
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pikepdf
from pikepdf import Matrix, Name
from PIL import Image

from dan_core.images import decoding, page_images
from dan_core.images.decoding import ImageError, Pixels
from dan_core.markup import invisible_font
from dan_core.markup.invisible_font import InvisibleFont
from dan_core.markup.words import PlacedLine, PlacedPage, Word
from dan_core.text import bidi

_LOSSY, _JPEG_QUALITY, _MAX_JPEG_SIDE = ("JPEG", "MPO", "HEIF", "AVIF", "WEBP"), 92, 65_000
_MIN_DPI, _MAX_POINTS = 100, 14_400
"""A lower resolution is a screen's or a default. Viewers refuse a longer page."""
_TURNS = {
    0: (1, 0, 0, -1, 0, 1),
    90: (0, 1, 1, 0, 0, 0),
    180: (-1, 0, 0, 1, 1, 0),
    270: (0, -1, -1, 0, 1, 1),
}
"""By a page's rotation: from the unit square as shown, with y downwards, to the page's own."""
_AS_DRAWN = bidi.GlyphOrder(None, marks_first=True)
"""Viewers reverse right-to-left text by code points, which brings marks behind their letters."""


class SearchablePdf:
    def __init__(self) -> None:
        self._pdf, self._font = pikepdf.new(), InvisibleFont()
        self._sources: list[pikepdf.Pdf] = []
        self._layers: dict[int, str] = {}

    def add(self, data: bytes, pages: Mapping[int, PlacedPage]) -> None:
        """Add all pages of an image file or a PDF. `pages` has the text of some, by index."""
        first = len(self._pdf.pages)
        if page_images.holds_pdf(data):
            pages = self._add_document(data, pages)
        else:
            self._add_images(data)
        for number, page in pages.items():
            matrix = _matrix(self._pdf.pages[first + number], page)
            words = (self._word(w, matrix) for line in page.lines for w in line.words)
            self._layers[first + number] = "\n".join(words)

    def to_bytes(self) -> bytes:
        font, file, is_locked = self._font.embed(self._pdf), io.BytesIO(), self._pdf.is_encrypted
        with _pdf_errors():
            for number, text in self._layers.items():
                page, name = self._pdf.pages[number], Name("/InvisibleText0")
                fonts = page.resources.get("/Font", pikepdf.Dictionary())
                while fonts.get(name, font).objgen != font.objgen:  # It has such a layer already.
                    name = Name(f"{name}0")
                page.add_resource(font, Name.Font, name)
                page.contents_add(b"q\n", prepend=True)  # The page's own state must not leak.
                page.contents_add(
                    f"\nQ q BT 3 Tr\n{text.replace('/F ', f'{name} ')}\nET Q".encode()
                )
            self._pdf.save(file, deterministic_id=not is_locked, encryption=is_locked)
        return file.getvalue()

    def _add_document(self, data: bytes, pages: Mapping[int, PlacedPage]) -> dict[int, PlacedPage]:
        """Returns the lines that the PDF does not hold as text already."""
        with _pdf_errors(), page_images.opened_pdf(data) as document:
            self._sources.append(source := pikepdf.open(io.BytesIO(data)))
            if len(source.pages) != len(document):
                raise pikepdf.PdfError("its list of pages is damaged")
            new = {}
            for number, page in pages.items():
                held, matrix = document[number].get_textpage(), _matrix(source.pages[number], page)
                lines = (
                    x for x in page.lines if not held.get_text_bounded(*_core(x, matrix)).strip()
                )
                new[number] = replace(page, lines=list(lines))
            if self._pdf.pages:
                self._pdf.pages.extend(source.pages)
            else:  # It keeps its bookmarks, forms and metadata.
                self._pdf = source
        return new

    def _add_images(self, data: bytes) -> None:
        """They are encoded anew, which also leaves a photograph's location behind."""
        with decoding.opened(data) as image:
            is_lossy, stated = image.format in _LOSSY, float(min(image.info.get("dpi", [0])))
        dpi = stated if stated >= _MIN_DPI else page_images.PDF_DPI
        streams = [self._image(decode(), is_lossy) for decode in page_images.pages(data)]
        for stream in streams:
            size = np.array([int(stream.Width), int(stream.Height)])
            width, height = np.maximum(size * min(72 / dpi, _MAX_POINTS / size.max()), 3).tolist()
            page = self._pdf.add_blank_page(page_size=(width, height))
            page.add_resource(stream, Name.XObject, Name.Scan)
            page.contents_add(f"q {width:.4f} 0 0 {height:.4f} 0 0 cm /Scan Do Q".encode())

    def _image(self, pixels: Pixels, is_lossy: bool) -> pikepdf.Object:
        if is_lossy and max(pixels.shape) <= _MAX_JPEG_SIDE:
            Image.fromarray(pixels).save(file := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY)
            data, kind = file.getvalue(), Name.DCTDecode
        else:
            data, kind = zlib.compress(pixels.tobytes()), Name.FlateDecode
        colours = Name.DeviceRGB if pixels.ndim == 3 else Name.DeviceGray
        return self._pdf.make_stream(
            data, Type=Name.XObject, Subtype=Name.Image, Filter=kind, ColorSpace=colours,
            Width=pixels.shape[1], Height=len(pixels), BitsPerComponent=8,
        )  # fmt: skip

    def _word(self, word: Word, matrix: Matrix) -> str:
        """Stretched to fill its box, and level: Poppler breaks a tilted word into letters."""
        top_left, top_right, _, bottom_left = (complex(*matrix.transform(p)) for p in word.polygon)
        along, size = (top_right - top_left) or 0.01, max(abs(bottom_left - top_left), 0.01)
        turn = 1j ** round(cmath.phase(along) / (cmath.pi / 2))
        offset = complex(abs(along) / 2, (invisible_font.ASCENT - 0.5) * size)
        start = (top_right + bottom_left) / 2 - offset * turn
        stretch = 100 * abs(along) / (len(word.text) * invisible_font.WIDTH * size)
        place = " ".join(
            f"{n:.4f}"
            for n in (turn.real, turn.imag, -turn.imag, turn.real, start.real, start.imag)
        )
        text = self._font.encode(bidi.to_visual(word.text, _AS_DRAWN) + " ")
        return f"/F {size:.3f} Tf {stretch:.2f} Tz {place} Tm {text} Tj"


def _matrix(target: pikepdf.Page, page: PlacedPage) -> Matrix:
    """From the pixels of a page as it is shown to its own coordinates."""
    box = pikepdf.Rectangle(target.cropbox) & pikepdf.Rectangle(target.mediabox)
    turn = Matrix(*_TURNS.get(int(target.obj.get("/Rotate", 0)) % 360, _TURNS[0]))
    to_unit = Matrix(1 / page.width, 0, 0, 1 / page.height, 0, 0)
    return to_unit @ turn @ Matrix(box.width, 0, 0, box.height, box.llx, box.lly)


def _core(line: PlacedLine, matrix: Matrix) -> Sequence[float]:
    """The middle of a line, which its neighbours do not reach: left, bottom, right and top."""
    corners = np.array([matrix.transform(point) for point in line.polygon])
    core = corners.mean(axis=0) + (corners - corners.mean(axis=0)) / 3
    return [*core.min(axis=0).tolist(), *core.max(axis=0).tolist()]


@contextmanager
def _pdf_errors() -> Iterator[None]:
    try:
        yield
    except (pikepdf.PdfError, pikepdf.PasswordError, TypeError) as error:
        raise ImageError("damaged PDF", f"{error}. Print it to a new PDF.") from None

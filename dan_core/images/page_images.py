"""The pages of an image, a TIFF or a PDF, one at a time."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from dan_core.images import decoding, scans
from dan_core.images.decoding import ImageError, ImageLike, Pixels

MAX_PAGES = 2000
PDF_DPI, MAX_PDF_PIXELS = 200, 16_000_000
"""A larger page is rendered at a lower resolution."""
_MIN_PAGE_HEIGHT, _MAX_PAGE_ASPECT = 400, 2.5
_PDFIUM = threading.Lock()


def is_pdf(name: str) -> bool:
    return name.lower().endswith(".pdf")


def is_page_sized(width: float, height: float) -> bool:
    """Whether an image is too tall, for its width, to be one word or line."""
    return height >= _MIN_PAGE_HEIGHT and width < _MAX_PAGE_ASPECT * height


def holds_pdf(data: bytes) -> bool:
    """A PDF may start with other bytes, but an image's comment may hold the same mark."""
    return b"%PDF-" in data[:1024] and scans.size_of(data) is None


def pages(source: ImageLike) -> list[Callable[[], Pixels]]:
    """For each page, a function that decodes it, in any thread. A bad page stops no other."""
    if isinstance(source, str | os.PathLike):
        source = decoding.read_bytes(source)
    if not isinstance(source, bytes):
        return [partial(decoding.load, source)]
    indices: Sequence[int]
    if is_document := holds_pdf(source):
        with opened_pdf(source) as document:
            indices = range(len(document))
    else:
        indices = decoding.page_indices(source)
    if len(indices) > MAX_PAGES:
        detail = f"it has {len(indices):,}, and the limit is {MAX_PAGES:,}. Split it."
        raise ImageError("too many pages", detail)
    return [partial(_render if is_document else decoding.decode, source, n) for n in indices]


def _render(data: bytes, number: int) -> Pixels:
    with opened_pdf(data) as document:
        document.init_forms()  # Or what was typed into a form would not be drawn.
        page = document[number]
        width, height = page.get_size()
        scale = min(math.sqrt(MAX_PDF_PIXELS / max(width * height, 1)), 30_000 / max(width, height))
        with closing(page.render(min(PDF_DPI / 72, scale))) as bitmap:
            return np.array(bitmap.to_pil().convert("RGB"))


@contextmanager
def opened_pdf(data: bytes) -> Iterator[Any]:
    """PDFium is not thread-safe, so all of a document's life lies within one lock."""
    with _PDFIUM:
        import pypdfium2

        try:
            with closing(pypdfium2.PdfDocument(data)) as document:
                yield document
        except pypdfium2.PdfiumError as error:
            detail = f"{str(error).rstrip('.')}. Replace the file, or save it without a password."
            raise ImageError("unreadable PDF", detail) from None

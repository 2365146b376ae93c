"""The pages of an image, a TIFF or a PDF, one at a time."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from dan_core.images import decoding
from dan_core.images.decoding import ImageError, ImageLike, Pixels
from dan_core.images.scans import Scan

MAX_PAGES = 2000
PDF_DPI, MAX_PDF_PIXELS = 200, 16_000_000
"""A larger page is rendered at a lower resolution."""
_MIN_PAGE_HEIGHT, _MAX_PAGE_ASPECT = 400, 2.5


def is_pdf(name: str) -> bool:
    return name.lower().endswith(".pdf")


def is_page_sized(width: float, height: float) -> bool:
    """Whether an image is too tall, for its width, to be one word or line."""
    return height >= _MIN_PAGE_HEIGHT and width < _MAX_PAGE_ASPECT * height


def pages(source: ImageLike) -> list[Callable[[], Pixels]]:
    """For each page, a function that decodes it. One bad page need not stop the others."""
    if isinstance(source, str | os.PathLike):
        source = decoding.read_bytes(source)
    if not isinstance(source, bytes):
        return [partial(decoding.load, source)]
    if b"%PDF-" in source[:1024]:
        with _pdf_errors():
            import pypdfium2

            document = pypdfium2.PdfDocument(source)
            document.init_forms()  # Or what was typed into a form would not be drawn.
        count = len(document)
        page: Callable[[int], Pixels] = partial(_render, document)
    else:
        scan = Scan(source)
        count, page = len(scan.pages), scan.pixels
    if count > MAX_PAGES:
        detail = f"it has {count:,}, and the limit is {MAX_PAGES:,}. Split it."
        raise ImageError("too many pages", detail)
    return [partial(page, number) for number in range(count)]


def _render(document: Any, number: int) -> Pixels:
    with _pdf_errors():
        page = document[number]
        width, height = page.get_size()
        scale = min(math.sqrt(MAX_PDF_PIXELS / max(width * height, 1)), 30_000 / max(width, height))
        return np.array(page.render(min(PDF_DPI / 72, scale)).to_pil().convert("RGB"))


@contextmanager
def _pdf_errors() -> Iterator[None]:
    from pypdfium2 import PdfiumError

    try:
        yield
    except PdfiumError as error:
        detail = f"{str(error).rstrip('.')}. Replace the file, or save it without a password."
        raise ImageError("unreadable PDF", detail) from None

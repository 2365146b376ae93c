"""hOCR: HTML whose pages and lines state their boxes in their `title`."""

import re
import warnings
from pathlib import Path

from lxml import etree

from dan_core.datasets.boxes import annotations, coords
from dan_core.datasets.boxes.annotations import Annotation, Scene
from dan_core.datasets.image_finder import ImageFinder
from dan_core.datasets.sample import Samples
from dan_core.datasets.source import Source
from dan_core.images import shapes
from dan_core.io import textfile, xmlfile
from dan_core.io.xmlfile import Element

_LINES = {"ocr_line", "ocrx_line", "ocr_header", "ocr_footer", "ocr_caption", "ocr_textfloat"}
_WORDS = {"ocrx_word", "ocr_word"}
_PAGE = re.compile(r"""class=["']?[^"'>]*\bocr_page\b""")


def find(source: Source) -> list[Path]:
    files = source.candidates(r".*\.(hocr|x?html?|xml)")
    if source.named(r".*\.gt\.txt") and not source.options.format:
        return []  # Beside ground-truth files, hOCR is a recogniser's output.
    return [file for file in files if _PAGE.search(textfile.head(file))]


def read(source: Source, file: Path) -> Samples:
    pages = _of_class(xmlfile.parse_html(file), {"ocr_page"})
    names = [_properties(page).get("image", "").strip("\"'") for page in pages]
    if re.search(r"\bx_wconf \d\d?\b", textfile.head(file)):
        message = "this hOCR is a recogniser's output. Correct its text before you train on it."
        warnings.warn(message)
    for index, (page, name) in enumerate(zip(pages, names, strict=True)):
        image = ImageFinder.find_one(source, file, [name, file.stem])
        box = coords.numbers(_properties(page).get("bbox", "").split()) or []
        frame = coords.image_size(*box[2:]) if len(box) == 4 and box[:2] == [0, 0] else None
        number = names[:index].count(name) if names.count(name) > 1 else None  # in one TIFF
        lines = [line for line in _of_class(page, _LINES) if not _of_class(line, _LINES)]
        found = map(_annotation, lines or _of_class(page, _WORDS))
        scene = Scene(image, frame, source.split_of(file.parent), number)
        yield from annotations.samples(source, file, scene, found)


def _of_class(root: Element, classes: set[str]) -> list[Element]:
    inner = root.iterdescendants(etree.Element)
    return [element for element in inner if classes.intersection(element.get("class", "").split())]


def _properties(element: Element) -> dict[str, str]:
    parts = re.findall(r'(?:"[^"]*"|[^;])+', element.get("title", ""))
    return {name: value.strip() for name, _, value in (p.strip().partition(" ") for p in parts)}


def _text(element: Element) -> str:
    """Markup may put each character of a word on a line of its own."""
    if words := _of_class(element, _WORDS):
        return " ".join(filter(None, map(_text, words)))
    pieces = list(element.itertext())
    if _of_class(element, {"ocrx_cinfo"}):
        pieces = [piece for piece in pieces if piece.strip() or "\n" not in piece]
    return re.sub(r"[ \t\r\n]+", " ", "".join(pieces)).strip()


def _annotation(line: Element) -> Annotation:
    properties = _properties(line)
    points = coords.from_xyxy(properties.get("bbox", "").split())
    degrees = coords.angle(properties.get("textangle"))
    points = shapes.start_at(points, -degrees)  # hOCR counts anticlockwise.
    return Annotation(_text(line), points, line.sourceline, ordered=bool(degrees))

"""ALTO and PAGE files, behind one interface."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from dan_core.errors import UserError
from dan_core.images.geometry import Points
from dan_core.io import files, xmlfile
from dan_core.markup import alto, elements, page_xml, words
from dan_core.markup.elements import TextLine
from dan_core.markup.words import PlacedLine, PlacedPage
from dan_core.text import bidi

_DIALECTS = {"alto": (alto, "ID"), "PcGts": (page_xml, "id")}
"""By root element: the module that reads and fills it in, and the attribute that names elements."""
FILLED = ".read.xml"
"""The ending of the copies that `read` writes. A folder's labels never include them."""
ROOTS = tuple(_DIALECTS)


class Document:
    """The text lines of one ALTO or PAGE file."""

    def __init__(self, path: Path, direction: bidi.Direction = "ltr") -> None:
        """`direction` applies to a page that has no text yet."""
        self.root = xmlfile.parse(path)
        name = self.root.tag.rpartition("}")[2]
        if name not in _DIALECTS:
            raise UserError(f"{path} is neither ALTO nor PAGE XML. Export the page as one of them.")
        self._dialect, id_attribute = _DIALECTS[name]
        if len(self.root.findall(".//{*}Page")) > 1:
            raise UserError(f"{path} holds several pages. Export one file for each page.")
        self._ids = elements.ids(self.root, id_attribute)
        self.image_name: str
        self.image_name, lines = self._dialect.read(self.root, path)
        page_rtl = _is_rtl("".join(line.text for line in lines), direction == "rtl")
        self.lines = [_as_rtl(it) if page_rtl or _is_rtl(it.text, False) else it for it in lines]

    def text(self) -> str:
        """In the file's order. Lines that follow each other side by side make one row."""
        text, last = "", None
        for line in (line for line in self.lines if line.text):
            box = _rectangle(line) if line.region.polygon else None
            text += (" " if last and box and _are_level(last, box) else "\n") + line.text
            last = box
        return text[1:]

    def placed(self, size: tuple[float, float]) -> PlacedPage:
        """`size` is the image's, for a file that does not state its own."""
        lines = [self._placed(line) for line in self.lines if line.text and line.region.polygon]
        frame = self.lines[0].region.frame if self.lines else None
        width, height = frame or size
        return PlacedPage(width, height, lines)

    def _placed(self, line: TextLine) -> PlacedLine:
        """The words' own boxes count only if a correction has left them spelling the line."""
        box, own = _rectangle(line), self._dialect.words_of(line.element)
        if " ".join(text for text, _ in own) != line.text or not all(points for _, points in own):
            return PlacedLine(box, words.split(line.text, box))
        parts = (words.split(text, words.rectangle(points, box[:2])) for text, points in own)
        return PlacedLine(box, list(chain.from_iterable(parts)))

    def fill(self, line: TextLine, text: str, confidence: float) -> None:
        """Replace a line's text, along with any words and glyphs that spelled the old one."""
        self._dialect.fill(line.element, text, f"{confidence:.4f}")

    def save(self, path: Path) -> None:
        self._dialect.drop_references(self.root, self._ids)
        files.write_bytes(path, xmlfile.serialise(self.root))


def _rectangle(line: TextLine) -> Points:
    """Right-to-left lines may have their baselines drawn from the right."""
    baseline = line.region.baseline
    return words.rectangle(
        line.region.polygon, sorted(baseline) if baseline and line.region.rtl else baseline
    )


def _are_level(first: Points, second: Points) -> bool:
    origin, along, down = (complex(*first[n]) for n in (0, 1, 3))
    centre = (complex(*second[0]) + complex(*second[2])) / 2
    place, height = (centre - origin) / ((along - origin) or 1), abs(down - origin)
    return (
        not 0 < place.real < 1 and abs(place.imag * abs(along - origin) - height / 2) < height / 2
    )


def _as_rtl(line: TextLine) -> TextLine:
    return replace(line, region=replace(line.region, rtl=True))


def _is_rtl(text: str, default: bool) -> bool:
    left, right = bidi.strong_counts(text)
    return right > left if left or right else default

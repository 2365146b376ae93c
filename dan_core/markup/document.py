"""ALTO and PAGE files, behind one interface."""

from dataclasses import replace
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files, xmlfile
from dan_core.markup import alto, elements, page_xml
from dan_core.markup.elements import TextLine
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

    def fill(self, line: TextLine, text: str, confidence: float) -> None:
        """Replace a line's text, along with any words and glyphs that spelled the old one."""
        self._dialect.fill(line.element, text, f"{confidence:.4f}")

    def save(self, path: Path) -> None:
        self._dialect.drop_references(self.root, self._ids)
        files.write_bytes(path, xmlfile.serialise(self.root))


def _as_rtl(line: TextLine) -> TextLine:
    return replace(line, region=replace(line.region, rtl=True))


def _is_rtl(text: str, default: bool) -> bool:
    left, right = bidi.strong_counts(text)
    return right > left if left or right else default

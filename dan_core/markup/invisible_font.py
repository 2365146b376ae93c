"""A PDF font for text that is never drawn, so that one glyph serves every script."""

import io
from functools import cache

import pikepdf
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pikepdf import Dictionary, Name

WIDTH, ASCENT = 0.5, 0.8
"""Of every character, as shares of the font's size."""
_UNITS = 1000
_BOX = 0, round((ASCENT - 1) * _UNITS), round(WIDTH * _UNITS), round(ASCENT * _UNITS)
_NAME = "InvisibleText"
_CMAP = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <FFFF> endcodespacerange
{}
endcmap CMapName currentdict /CMap defineresource pop end end"""


class InvisibleFont:
    def __init__(self) -> None:
        self._codes: dict[str, int] = {}

    def encode(self, text: str) -> str:
        """As a PDF string. Each new character gets the next code."""
        codes = (self._codes.setdefault(char, len(self._codes) + 1) for char in text)
        return f"<{''.join(f'{code:04X}' for code in codes)}>"

    def embed(self, pdf: pikepdf.Pdf) -> pikepdf.Object:
        """Call this once all text is encoded."""
        pairs = [f"<{n:04X}> <{char.encode('utf-16-be').hex()}>" for char, n in self._codes.items()]
        parts = (pairs[start : start + 100] for start in range(0, len(pairs), 100))
        mapping = "\n".join(f"{len(p)} beginbfchar\n{' '.join(p)}\nendbfchar" for p in parts)
        name = Name(f"/{_NAME}")
        descriptor = Dictionary(
            Type=Name.FontDescriptor, FontName=name, Flags=5, FontBBox=list(_BOX), ItalicAngle=0,
            Ascent=_BOX[3], Descent=_BOX[1], CapHeight=_BOX[3], StemV=80,
            FontFile2=pdf.make_stream(_true_type(), Length1=len(_true_type())),
        )  # fmt: skip
        glyphs = Dictionary(
            Type=Name.Font, Subtype=Name.CIDFontType2, BaseFont=name, DW=_BOX[2],
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            CIDToGIDMap=pdf.make_stream(b"\0\1" * (len(pairs) + 1)),
            FontDescriptor=pdf.make_indirect(descriptor),
        )  # fmt: skip
        font = Dictionary(
            Type=Name.Font, Subtype=Name.Type0, BaseFont=name, Encoding=Name("/Identity-H"),
            DescendantFonts=[pdf.make_indirect(glyphs)],
            ToUnicode=pdf.make_stream(_CMAP.format(mapping).encode()),
        )  # fmt: skip
        return pdf.make_indirect(font)


@cache
def _true_type() -> bytes:
    """Its glyph is a full box, since viewers highlight a selection by its glyphs' outlines."""
    left, bottom, right, top = _BOX
    pen, names = TTGlyphPen(None), [".notdef", "box"]
    pen.moveTo((left, bottom))
    for corner in ((left, top), (right, top), (right, bottom)):
        pen.lineTo(corner)
    pen.closePath()
    builder = FontBuilder(_UNITS)
    builder.updateHead(created=3_000_000_000, modified=3_000_000_000)  # Equal bytes each time.
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (right, 0)))
    builder.setupHorizontalHeader(ascent=top, descent=bottom)
    builder.setupNameTable({"familyName": _NAME, "styleName": "Regular"})
    builder.setupPost()
    builder.save(file := io.BytesIO())
    return file.getvalue()

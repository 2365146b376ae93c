"""Finding fonts, knowing which glyphs they have, and drawing text with them."""

import io
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path

import numpy as np
from fontTools.ttLib import TTFont
from PIL import Image, ImageDraw, ImageFont, features

from dan_core.errors import UserError
from dan_core.images.decoding import Pixels
from dan_core.text import bidi

SUFFIXES = (".ttf", ".otf", ".ttc")
# Symbol fonts and hairline weights.
_UNSUITABLE = re.compile(r"^cm|^STIX(?!General)|Display\.ttf|LastResort|Thin|Light")
HANDWRITING = "handwriting"
"""The user's fonts in a folder of this name are used as handwriting."""
_DEFAULT_HANDWRITING = re.compile("Kalam|Dancing|Satisfy")


@dataclass(frozen=True)
class FontFile:
    name: str
    data: bytes
    is_handwriting: bool = False


def default_packages() -> tuple[str, ...]:
    """The font packages that pyproject.toml requires. Others that are installed are ignored."""
    requirements = "\n".join(metadata.requires("dan-pipeline") or ())
    return "matplotlib", *sorted(re.findall(r"^fontpkg-[\w-]+", requirements, re.MULTILINE))


def from_packages(packages: Sequence[str]) -> list[FontFile]:
    paths = [
        Path(str(file.locate()))
        for package in packages
        for file in sorted(metadata.files(package) or [])
        if file.suffix in SUFFIXES and not _UNSUITABLE.search(file.name)
    ]
    return [
        FontFile(p.name, p.read_bytes(), bool(_DEFAULT_HANDWRITING.match(p.name))) for p in paths
    ]


def from_path(path: Path) -> list[FontFile]:
    """The font in a file, or the fonts in a folder."""
    inside = sorted(file for file in path.rglob("[!.]*") if file.suffix.lower() in SUFFIXES)
    if path.is_dir() and not inside:
        raise UserError(f"synth.fonts: {path} holds no .ttf, .otf or .ttc file. Add some.")
    paths = inside or [path]
    found = [FontFile(p.name, p.read_bytes(), p.parent.name == HANDWRITING) for p in paths]
    for font in found:
        try:
            Face(font, 32).covers("a")
        except Exception as error:  # FreeType and fontTools raise many kinds.
            raise UserError(f"synth.fonts: cannot use {font.name} ({error}). Remove it.") from None
    return found


class Face:
    """One font at one size. Glyphs are cached, since FreeType is most of a word's cost."""

    def __init__(self, file: FontFile, size: int, weight: int | None = None) -> None:
        self.file, self.size, self.weight = file, size, weight
        self._glyphs: dict[str, tuple[Pixels, int, int, float]] = {}

    def covers(self, text: str) -> bool:
        """Whether every character has a glyph of its own, with ink unless it is a space."""
        if self._capitals_only and text != text.upper():
            return False
        return all(
            char == " "
            or (ord(char) in self._code_points and (_inkless(char) or self._has_ink(char)))
            for char in text
        )

    @cached_property
    def is_monospaced(self) -> bool:
        return self._glyph("i")[3] == self._glyph("M")[3]

    @property
    def space_width(self) -> float:
        return self._glyph(" ")[3]

    def draw(self, text: str, spacing: float = 0) -> Pixels:
        """White ink on black, two ems high, with the baseline at 1.4 ems."""
        baseline = round(1.4 * self.size)
        if _needs_shaping(text):
            return self._draw_shaped(text, baseline)
        glyphs = [self._glyph(char) for char in bidi.to_visual(text)]
        width = sum(max(advance + spacing, 1) for *_, advance in glyphs)
        canvas = np.zeros((4 * self.size, int(width) + 6 * self.size), np.uint8)
        pen = 3.0 * self.size
        for ink, left, top, advance in glyphs:
            x, y = max(round(pen) + left, 0), max(self.size + baseline + top, 0)
            region = canvas[y : y + ink.shape[0], x : x + ink.shape[1]]
            np.maximum(region, ink[: region.shape[0], : region.shape[1]], out=region)
            pen += max(advance + spacing, 1)
        return canvas[self.size : 3 * self.size]

    def _draw_shaped(self, text: str, baseline: int) -> Pixels:
        left, right = bidi.strong_counts(text)
        direction = "rtl" if right > left else "ltr"
        font = self._shaping
        size = (int(font.getlength(text, direction=direction)) + 2 * self.size, 2 * self.size)
        image = Image.new("L", size)
        draw = ImageDraw.Draw(image)
        draw.text((self.size, baseline), text, 255, font, "ls", direction=direction)
        return np.asarray(image)

    def _has_ink(self, char: str) -> bool:
        return bool(self._glyph(char)[0].size)

    def _glyph(self, char: str) -> tuple[Pixels, int, int, float]:
        """The glyph's ink, its left and top bearings, and its advance."""
        if char not in self._glyphs:
            if char == " " and ord(char) not in self._code_points:
                return np.zeros((0, 0), np.uint8), 0, 0, self.size / 4
            left, top, right, bottom = map(int, self._plain.getbbox(char, anchor="ls"))
            image = Image.new("L", (right - left, bottom - top))
            ImageDraw.Draw(image).text((-left, -top), char, 255, self._plain, "ls")
            ink = np.asarray(image) if image.getbbox() else np.zeros((0, 0), np.uint8)
            self._glyphs[char] = ink, left, top, self._plain.getlength(char)
        return self._glyphs[char]

    @cached_property
    def _capitals_only(self) -> bool:
        """Some fonts fill the lower-case slots with capitals. Their p has no descender."""
        ink, _, top, _ = self._glyph("p")
        return ord("p") in self._code_points and top + len(ink) < 0.07 * self.size

    @cached_property
    def _code_points(self) -> frozenset[int]:
        font = TTFont(io.BytesIO(self.file.data), fontNumber=0, lazy=True)
        missing = font.getGlyphName(0)
        glyphs = font.getBestCmap() or {}
        return frozenset(code for code, name in glyphs.items() if name != missing)

    @cached_property
    def _plain(self) -> ImageFont.FreeTypeFont:
        return self._open(ImageFont.Layout.BASIC)

    @cached_property
    def _shaping(self) -> ImageFont.FreeTypeFont:
        if not features.check("raqm"):
            raise UserError(
                "synth.text holds joined letters or combining marks, which Pillow can only draw "
                "with the FriBiDi library. Install it (Debian: libfribidi0, Homebrew: fribidi)."
            )
        return self._open(ImageFont.Layout.RAQM)

    def _open(self, layout: ImageFont.Layout) -> ImageFont.FreeTypeFont:
        font = ImageFont.truetype(io.BytesIO(self.file.data), self.size, layout_engine=layout)
        if self.weight is not None:
            axes = TTFont(io.BytesIO(self.file.data), fontNumber=0, lazy=True).get("fvar")
            if axes:
                values = [self.weight if a.axisTag == "wght" else a.defaultValue for a in axes.axes]
                font.set_variation_by_axes(values)
        return font


def _inkless(char: str) -> bool:
    return unicodedata.category(char) in ("Zs", "Cf")


def _needs_shaping(text: str) -> bool:
    """Arabic, the Indic and South-East Asian scripts, and any combining mark."""
    return not text.isascii() and any(
        "\u0600" <= char <= "\u18af" or unicodedata.category(char) in ("Mn", "Mc", "Cf")
        for char in text
    )

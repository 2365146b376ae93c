"""Seeded pages with a known reading order: articles, tables, forms, receipts, grids and combs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_FONTS = ("DejaVuSans", "DejaVuSerif", "STIXGeneral")
_BOLD = {
    "DejaVuSans": "DejaVuSans-Bold",
    "DejaVuSerif": "DejaVuSerif-Bold",
    "STIXGeneral": "STIXGeneralBol",
}
_MONO = "DejaVuSansMono"
_WORDS = """about account address after again agreed amount annual around autumn balance basket
before below between board bridge building candle carried change church city clear coast common
company council country county daily during early eight engine every family farmer field figure
first follow forest found from garden general given great green ground group harbour house in into
island journey kettle known lantern large later letter light local market meadow meeting member
might month morning near never north notice number of office often on orchard order other over
paper parish people period place point price public quarter question railway rather record report
return river road school season second service should silver since small south spring station stone
street summer supply table the their there those three through ticket timber to today toward town
trade under until valley village water weather which while window winter with within would yellow"""


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    file = metadata.distribution("matplotlib").locate_file(
        f"matplotlib/mpl-data/fonts/ttf/{name}.ttf"
    )
    return ImageFont.truetype(str(file), size)


@dataclass(frozen=True)
class Text:
    text: str
    x: float
    baseline: float
    font: ImageFont.FreeTypeFont
    pitch: float = 0
    """For boxed characters: the distance between their centres."""

    @property
    def width(self) -> float:
        return self.pitch * len(self.text) or self.font.getlength(self.text)


@dataclass
class GeneratedPage:
    random: Random
    texts: list[Text] = field(default_factory=list)
    """In reading order."""
    rules: list[tuple[float, float, float, float]] = field(default_factory=list)
    kinds: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.size, self.family = self.random.randint(14, 26), self.random.choice(_FONTS)
        self.font = _font(self.family, self.size)
        self.left = self.y = 2 * self.size
        self.width = self.size * self.random.randint(40, 52)
        self.degrees = self.random.choice([0, self.random.uniform(-2.5, 2.5)])

    def add(
        self, text: str, x: float, align: float = 0, font: ImageFont.FreeTypeFont | None = None
    ) -> None:
        """`align` is 0 for text that starts at `x`, and 1 for text that ends there."""
        font = font or self.font
        self.texts.append(Text(text, x - align * font.getlength(text), self.y + font.size, font))

    def phrase(self, width: float, most: int = 99) -> str:
        words = [self.random.choice(_WORDS.split())]
        while (
            len(words) < most
            and self.font.getlength(" ".join(more := [*words, self.random.choice(_WORDS.split())]))
            < width
        ):
            words = more
        return " ".join(words)

    def quads(self) -> list[np.ndarray]:
        """Boxes such as a detector finds, with its errors, on the turned page."""
        turn, found = np.exp(-1j * math.radians(self.degrees)), []
        for text in self.texts:
            errors = (self.random.uniform(-0.07, 0.07) for _ in range(4))
            left, right, top, bottom = (
                text.font.size * (a + b)
                for a, b in zip((-0.25, 0.25, -0.95, 0.3), errors, strict=True)
            )
            x = text.x + np.array([left, text.width + right, text.width + right, left])
            corners = (x + 1j * (text.baseline + np.array([top, top, bottom, bottom]))) * turn
            found.append(np.stack([corners.real, corners.imag], axis=1))
        return found

    def image(self) -> Image.Image:
        paper, ink = self.random.randint(225, 255), self.random.randint(0, 60)
        image = Image.new(
            "L", (round(self.width + 2 * self.left), round(self.y + self.left)), paper
        )
        draw = ImageDraw.Draw(image)
        for rule in self.rules:
            draw.rectangle(rule, outline=ink + 40, width=1 + (self.size > 20))
        for text in self.texts:
            for number, part in enumerate(text.text if text.pitch else [text.text]):
                place = text.x + (number + 0.5) * text.pitch, text.baseline
                draw.text(place, part, ink, text.font, "ms" if text.pitch else "ls")
        return image.rotate(self.degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=paper)


def _heading(page: GeneratedPage) -> None:
    random, align = page.random, page.random.choice([0, 0.5])
    font = _font(_BOLD[page.family], round(page.size * random.uniform(1.2, 1.7)))
    text = page.phrase(page.width * random.uniform(0.15, 0.5)).capitalize()
    page.add(text, page.left + align * page.width, align, font)
    page.y += font.size * random.uniform(1.5, 2.2)


def _article(page: GeneratedPage) -> None:
    random, count = page.random, page.random.randint(1, 3)
    gutter, pitch = page.size * random.uniform(1.1, 3), page.size * random.uniform(1.2, 1.55)
    width = (page.width - (count - 1) * gutter) / count
    top, rows, bottom = page.y, random.randint(5, 9), page.y
    gap, indent = random.choice([(0, page.size), (0.5 * pitch, 0), (pitch, 0)])
    is_new = True
    for column in range(count):
        page.y = top
        last = random.randint(3, rows) if 0 < column == count - 1 else rows
        for row in range(last):
            ends = 0 < row < last - 1 and not is_new and random.random() < 0.15
            text = page.phrase(
                (width - indent * is_new) * (random.uniform(0.3, 0.9) if ends else 0.97)
            )
            text = (text.capitalize() if is_new else text) + "." * ends
            page.add(text, page.left + column * (width + gutter) + indent * is_new)
            page.y, is_new = page.y + pitch + gap * ends, ends
        bottom = max(bottom, page.y)
    page.y = bottom


def _table(page: GeneratedPage) -> None:
    random = page.random
    makers: list[Callable[[], str]] = [
        lambda: random.choice("0123456789-"),
        lambda: f"{random.uniform(0, 999):.2f}",
        lambda: str(random.randint(0, 300)),
        lambda: page.phrase(0).capitalize(),
    ]
    columns = [
        lambda: page.phrase(11 * page.size, random.randint(1, 3)).capitalize(),
        *random.choices(makers, k=random.randint(2, 4)),
    ]
    edges = [
        page.left,
        *np.linspace(page.left + 13 * page.size, page.left + page.width, len(columns)),
    ]
    pitch, is_ruled, align = (
        page.size * random.uniform(1.6, 2.2),
        random.random() < 0.5,
        random.choice([0, 0.5, 1]),
    )
    for row in range(random.randint(4, 7)):
        for number, make in enumerate(columns):
            left, right = edges[number] + page.size / 2, edges[number + 1] - page.size / 2
            own = align if number else 0
            page.add(
                make() if row else page.phrase(0).capitalize(), left + own * (right - left), own
            )
            top = page.y + 0.65 * page.size - pitch / 2
            page.rules += [(edges[number], top, edges[number + 1], top + pitch)] * is_ruled
        page.y += pitch


def _form(page: GeneratedPage) -> None:
    random = page.random
    colon, pitch = random.choice(["", ":"]), page.size * random.uniform(1.5, 2.4)
    most, values = random.choice([2, 4]), page.left + page.width * random.uniform(0.45, 0.55)
    for _ in range(random.randint(4, 6)):
        page.add(
            page.phrase(0.36 * page.width, random.randint(most - 1, most)).capitalize() + colon,
            page.left,
        )
        page.add(page.phrase(0.42 * page.width, random.randint(most - 1, most + 1)).title(), values)
        page.y += pitch


def _comb(page: GeneratedPage) -> None:
    random, side = page.random, round(page.size * page.random.uniform(1.4, 1.9))
    for _ in range(random.randint(2, 3)):
        text = random.choice([page.phrase(0).upper(), str(random.randint(10**3, 10**8))])
        page.add(page.phrase(0).capitalize(), page.left)
        start, top = page.left + 8 * page.size, round(page.y + 0.63 * page.size - side / 2)
        page.texts.append(Text(text, start, page.y + page.size, page.font, side))
        page.rules += [
            (start + n * side, top, start + (n + 1) * side, top + side) for n in range(11)
        ]
        page.y += side * 1.6


def _receipt(page: GeneratedPage) -> None:
    random, page.font, page.width = (
        page.random,
        _font(_MONO, page.size),
        page.size * page.random.randint(20, 26),
    )
    pitch = page.size * random.uniform(1.25, 1.6)
    for _ in range(random.randint(2, 3)):
        page.add(page.phrase(0.8 * page.width).upper(), page.left + page.width / 2, 0.5)
        page.y += pitch
    page.y += pitch
    for _ in range(random.randint(5, 11)):
        page.add(page.phrase(0.6 * page.width, random.randint(1, 3)).upper(), page.left)
        page.add(f"{random.uniform(0, 99):.2f}", page.left + page.width, 1)
        page.y += pitch


def _grid(page: GeneratedPage) -> None:
    random, side = page.random, round(page.size * page.random.uniform(1.8, 2.6))
    columns, is_ruled, filled = random.randint(5, 9), random.random() < 0.6, random.uniform(0.5, 1)
    page.width = columns * side
    for _ in range(random.randint(4, 6)):
        for x in range(page.left, page.left + page.width, side):
            if random.random() < filled:
                page.add(random.choice("0123456789"), x + side / 2, 0.5)
            top = round(page.y + 0.63 * page.size - side / 2)
            page.rules += [(x, top, x + side, top + side)] * is_ruled
        page.y += side


def generate(seed: int) -> GeneratedPage:
    page = GeneratedPage(random := Random(seed))
    if random.random() < 0.2:
        parts = [random.choice([_receipt, _grid])]
    else:
        parts = random.choices(
            [_article, _table, _form, _comb], [6, 2, 2, 1], k=random.randint(1, 2)
        )
    for number, part in enumerate(parts):
        # Without a heading between them, two articles could be read as one.
        is_ambiguous = number and part is parts[0] is _article
        if part not in (_receipt, _grid) and (is_ambiguous or random.random() < 0.7):
            _heading(page)
        part(page)
        page.kinds.append(part.__name__.strip("_"))
        page.y += page.size * random.uniform(1.5, 2.5)
    return page

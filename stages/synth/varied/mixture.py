"""The kinds of image, their shares, and how each is made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from dan_core.text.alphabet import UNREADABLE
from stages.synth import geometry
from stages.synth.font_picker import FontPicker
from stages.synth.fonts import Face
from stages.synth.render import STYLES, Renderer, Style
from stages.synth.texts import Texts
from stages.synth.varied import accents, pens, phrases, plates, segments

_PAPER = Style(geometry=0.08, decoration=0.12, damage=0.45, light_ink=0.1)
_CLEAN = Style(geometry=0.03, decoration=0.05, damage=0.2, light_ink=0.1)
_OUTDOORS = Style(geometry=0.3, decoration=0.5, damage=0.6, light_ink=0.3)
_LONGEST = 30
_LOOSE_SHARE, _TIGHT_SHARE = 0.08, 0.18
_ALIKE_UPSIDE_DOWN = set("0689HINMOSWXZbdlmnopqsuwxz")

Draw = Callable[[Face, str, Renderer], Pixels]
"""Gives layers at their final height."""
Pen = Callable[[Face, str, Random], Pixels]


def _scene(face: Face, text: str, renderer: Renderer) -> Pixels:
    random, style = renderer.random, renderer.style
    layers = geometry.lay_out(face, text, random, style.decoration)
    tight = random.random() < _TIGHT_SHARE
    return geometry.photograph(layers, renderer.height, random, style.geometry, tight=tight)


def _written(
    pen: Pen,
    face: Face,
    text: str,
    renderer: Renderer,
    slack: float = 0,
    loose_share: float = _LOOSE_SHARE,
) -> Pixels:
    random, style = renderer.random, renderer.style
    ink = pen(face, text, random)
    is_loose = random.random() < loose_share
    layers = geometry.surround(ink, face, text, random, 0 if is_loose else style.decoration)
    margin = random.uniform(0.3, 2) if is_loose else random.uniform(0, slack)
    # Tight, a lone dash or dot would be a blot.
    tight = random.random() < _TIGHT_SHARE and any(map(str.isalnum, text))
    return geometry.photograph(layers, renderer.height, random, style.geometry, margin, tight)


def _display(face: Face, text: str, random: Random) -> Pixels:
    if segments.covers(text):
        return segments.draw(text, face.size, random)
    return pens.dot_matrix(face, text, random)


def _plate(face: Face, text: str, renderer: Renderer) -> Pixels:
    layers = plates.lay_out(face, text, renderer.random)
    size = round(layers.shape[1] * renderer.height / len(layers)), renderer.height
    return cv2.resize(layers, size, interpolation=cv2.INTER_AREA)


def _upside_down(face: Face, text: str, renderer: Renderer) -> Pixels:
    return np.ascontiguousarray(_scene(face, text, renderer)[::-1, ::-1])


def _blank(face: Face, text: str, renderer: Renderer) -> Pixels:
    layers = _scene(face, text, renderer)
    layers[:, :, :2] = 0
    return layers


def _two_lines(face: Face, text: str, random: Random) -> Pixels:
    other = text[::-1][: random.randint(2, len(text) + 2)]
    lines = [geometry.trim(face.draw(part)) for part in random.sample((text, other), 2)]
    width, gap = max(line.shape[1] for line in lines), random.randint(3, face.size // 2)
    ink = np.zeros((sum(map(len, lines)) + gap, width), np.uint8)
    for line, top in zip(lines, (0, len(lines[0]) + gap), strict=True):
        geometry.paste(ink, line, (width - line.shape[1]) // 2, top)
    return ink


@dataclass(frozen=True)
class Kind:
    share: float
    phrase: Callable[[Random], str] | None
    """None is the words of the other styles."""
    accented: float
    fonts: dict[str, float]
    """The shares of the groups of a `FontPicker`."""
    draw: Draw
    style: Style
    shown: str | None = None
    """Of an unreadable image, what each character is taught as."""
    suits: Callable[[str], bool] = bool


def _tells_its_way_up(text: str) -> bool:
    return any(char.isalnum() and char not in _ALIKE_UPSIDE_DOWN for char in text) and len(text) > 2


_SIGNS = {"print": 0.96, "hand": 0.04}
_TILLS = {"mono": 0.6, "text": 0.4}
_PRINTS = {"print": 0.35, "text": 0.5, "mono": 0.15}
_PRESS = partial(_written, pens.press)
_HAND = partial(_written, pens.hand, slack=0.25)
_SPACIOUS = partial(_written, pens.press, loose_share=0.25)
_STACKED = partial(_written, _two_lines, loose_share=0)
_MILD = STYLES["mild"]
KINDS = {
    "scene": Kind(0.505, None, 0.025, _SIGNS, _scene, STYLES["scene"]),
    "notice": Kind(0.02, phrases.value, 0, _SIGNS, _PRESS, _OUTDOORS),
    "print": Kind(0.11, phrases.line, 0.2, _PRINTS, _PRESS, _PAPER),
    "label": Kind(0.07, phrases.label, 0.75, _PRINTS, _SPACIOUS, _CLEAN),
    "thermal": Kind(0.11, phrases.entry, 0.08, _TILLS, partial(_written, pens.thermal), _PAPER),
    "dots": Kind(0.015, phrases.entry, 0, _TILLS, partial(_written, pens.dot_matrix), _PAPER),
    "segments": Kind(0.01, phrases.display, 0, _TILLS, partial(_written, _display), _OUTDOORS),
    "plate": Kind(0.03, phrases.plate, 0, {"text": 0.7, "mono": 0.3}, _plate, _OUTDOORS),
    "hand": Kind(0.11, phrases.prose, 0.03, {"hand": 1}, _HAND, _PAPER),
    "upside down": Kind(0.012, None, 0, _SIGNS, _upside_down, _MILD, UNREADABLE, _tells_its_way_up),
    "two lines": Kind(0.006, None, 0, _SIGNS, _STACKED, _MILD, UNREADABLE, lambda t: len(t) > 2),
    "blank": Kind(0.002, None, 0, _SIGNS, _blank, _MILD, ""),
}


class Mixture:
    def __init__(
        self, fonts: FontPicker, texts: Texts, seed: str, kinds: dict[str, Kind] = KINDS
    ) -> None:
        self.fonts, self.texts, self.random = fonts, texts, Random(seed)
        # The user's own texts are there to be read.
        self.kinds = [k for k in kinds.values() if not texts.own or k.shown is None]
        height, colour = texts.settings.height, texts.settings.colour
        self.renderers = {
            kind.style: Renderer(kind.style, height, colour, f"{seed} {number}")
            for number, kind in enumerate(self.kinds)
        }

    def sample(self) -> tuple[str, bytes, int]:
        """A label, its JPEG and the width.

        An unreadable image teaches a mark for each character, so that any one of them gives it
        away. Outside training it keeps the text that it hides, and counts as a wrong reading.
        """
        random = self.random
        (kind,) = random.choices(self.kinds, [kind.share for kind in self.kinds])
        (group,) = random.choices(list(kind.fonts), list(kind.fonts.values()))
        text, face = self.fonts.pick(partial(self._text, kind), random, group)
        renderer = self.renderers[kind.style]
        image = renderer.develop(kind.draw(face, text, renderer))
        if kind.shown is not None and self.texts.split == "train":
            return kind.shown * len(text.replace(" ", "")), *image
        return text, *image

    def _text(self, kind: Kind, random: Random) -> str:
        if self.texts.own:
            return self.texts.draw(random)
        while True:
            text = (kind.phrase or self.texts.draw)(random)
            if random.random() < kind.accented:
                text = accents.add(text, random)
            if len(text) <= _LONGEST and kind.suits(text) and self.texts.belongs(text):
                return text

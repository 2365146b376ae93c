"""The kinds of image, their shares, and how each is made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from stages.synth import geometry
from stages.synth.fonts import Face
from stages.synth.render import STYLES, Renderer, Style
from stages.synth.texts import Texts
from stages.synth.typecase import Typecase
from stages.synth.varied import accents, pens, phrases, plates, segments

_PAPER = Style(geometry=0.08, decoration=0.12, damage=0.45, light_ink=0.1)
_OUTDOORS = Style(geometry=0.3, decoration=0.5, damage=0.6, light_ink=0.3)
_LONGEST = 30
_LOOSE_SHARE = 0.08
_ALIKE_UPSIDE_DOWN = set("0689HINMOSWXZbdlmnopqsuwxz")

Draw = Callable[[Face, str, Renderer], Pixels]
"""Gives layers at their final height."""
Pen = Callable[[Face, str, Random], Pixels]


def _scene(face: Face, text: str, renderer: Renderer) -> Pixels:
    return renderer.lay_out(face, text)


def _written(pen: Pen, face: Face, text: str, renderer: Renderer, slack: float = 0) -> Pixels:
    random, style = renderer.random, renderer.style
    ink = pen(face, text, random)
    is_loose = random.random() < _LOOSE_SHARE
    layers = geometry.surround(ink, face, text, random, 0 if is_loose else style.decoration)
    margin = random.uniform(0.3, 2) if is_loose else random.uniform(0, slack)
    return geometry.photograph(layers, renderer.height, random, style.geometry, margin)


def _display(face: Face, text: str, random: Random) -> Pixels:
    if segments.covers(text):
        return segments.draw(text, face.size, random)
    return pens.dot_matrix(face, text, random)


def _plate(face: Face, text: str, renderer: Renderer) -> Pixels:
    layers = plates.lay_out(face, text, renderer.random)
    size = round(layers.shape[1] * renderer.height / len(layers)), renderer.height
    return cv2.resize(layers, size, interpolation=cv2.INTER_AREA)


def _unreadable(face: Face, text: str, renderer: Renderer) -> Pixels:
    """Upside down, in two lines, or with no ink at all."""
    kind = renderer.random.random()
    telling = sum(char.isalnum() and char not in _ALIKE_UPSIDE_DOWN for char in text)
    if kind < 0.2 and len(text) > 2:
        return _written(_two_lines, face, text, renderer)
    layers = renderer.lay_out(face, text)
    if kind < 0.9 and telling > 1:
        return np.ascontiguousarray(layers[::-1, ::-1])
    layers[:, :, :2] = 0
    return layers


def _two_lines(face: Face, text: str, random: Random) -> Pixels:
    lines = [geometry.trim(face.draw(part)) for part in (text, text[::-1][random.randint(0, 2) :])]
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
    """The shares of the groups of a `Typecase`."""
    draw: Draw
    style: Style


_SIGNS = {"print": 0.96, "hand": 0.04}
_TILLS = {"mono": 0.6, "text": 0.4}
_PRINTS = {"print": 0.35, "text": 0.5, "mono": 0.15}
_PRESS = partial(_written, pens.press)
_HAND = partial(_written, pens.hand, slack=0.25)
KINDS = {
    "scene": Kind(0.51, None, 0.04, _SIGNS, _scene, STYLES["scene"]),
    "notice": Kind(0.02, phrases.value, 0, _SIGNS, _PRESS, _OUTDOORS),
    "print": Kind(0.14, phrases.line, 0.3, _PRINTS, _PRESS, _PAPER),
    "thermal": Kind(0.11, phrases.entry, 0.08, _TILLS, partial(_written, pens.thermal), _PAPER),
    "dots": Kind(0.02, phrases.entry, 0, _TILLS, partial(_written, pens.dot_matrix), _PAPER),
    "segments": Kind(0.015, phrases.display, 0, _TILLS, partial(_written, _display), _OUTDOORS),
    "plate": Kind(0.04, phrases.plate, 0, {"text": 0.7, "mono": 0.3}, _plate, _OUTDOORS),
    "hand": Kind(0.12, phrases.prose, 0.05, {"hand": 1}, _HAND, _PAPER),
    "unreadable": Kind(0.025, None, 0, _SIGNS, _unreadable, STYLES["mild"]),
}


class Mixture:
    def __init__(
        self, fonts: Typecase, texts: Texts, seed: str, kinds: dict[str, Kind] = KINDS
    ) -> None:
        self.fonts, self.texts, self.random = fonts, texts, Random(seed)
        # The user's own texts are there to be read.
        self.kinds = [k for k in kinds.values() if not (texts.own and k.draw is _unreadable)]
        height, colour = texts.settings.height, texts.settings.colour
        self.renderers = {
            kind.style: Renderer(kind.style, height, colour, f"{seed} {number}")
            for number, kind in enumerate(self.kinds)
        }

    def sample(self) -> tuple[str, bytes, int]:
        """A label, its JPEG and the width.

        An unreadable image teaches the empty text. Elsewhere it keeps the text that it hides, so
        that it counts as a wrong reading when confidence is calibrated.
        """
        random = self.random
        (kind,) = random.choices(self.kinds, [kind.share for kind in self.kinds])
        (group,) = random.choices(list(kind.fonts), list(kind.fonts.values()))
        text, face = self.fonts.pick(partial(self._text, kind), random, group)
        renderer = self.renderers[kind.style]
        is_silent = kind.draw is _unreadable and self.texts.split == "train"
        return "" if is_silent else text, *renderer.develop(kind.draw(face, text, renderer))

    def _text(self, kind: Kind, random: Random) -> str:
        if self.texts.own:
            return self.texts.draw(random)
        while True:
            text = (kind.phrase or self.texts.draw)(random)
            if random.random() < kind.accented:
                text = accents.add(text, random)
            if len(text) <= _LONGEST and self.texts.belongs(text):
                return text

"""`synth.style: varied`: a mixture of kinds of image, each with its texts, fonts and style."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

import cv2
import numpy as np

from dan_core.images.decoding import Pixels
from dan_core.text.alphabet import UNREADABLE
from stages.synth.drawing import geometry, pens, plates, segments, stacks
from stages.synth.drawing.font_picker import FontPicker
from stages.synth.drawing.fonts import Face
from stages.synth.drawing.render import STYLES, Renderer, Style
from stages.synth.text import accents, phrases
from stages.synth.text.sampler import TextSampler

_PAPER = Style(geometry=0.08, decoration=0.12, degradation=0.45, light_ink=0.1)
_CLEAN = Style(geometry=0.03, decoration=0.05, degradation=0.2, light_ink=0.1)
_OUTDOORS = Style(geometry=0.3, decoration=0.5, degradation=0.6, light_ink=0.3)
_MAX_LENGTH = 30
_LOOSE_SHARE, _TIGHT_SHARE = 0.08, 0.18
_ALIKE_UPSIDE_DOWN = set("0689HINMOSWXZbdlmnopqsuwxz")

Draw = Callable[[Face, str, Renderer], Pixels]
"""Returns layers (see `geometry`) at their final height."""
Pen = Callable[[Face, str, Random], Pixels]


def _scene(face: Face, text: str, renderer: Renderer) -> Pixels:
    random, style = renderer.random, renderer.style
    layers = geometry.lay_out(face, text, random, style.decoration)
    tight = random.random() < _TIGHT_SHARE
    return geometry.warp_and_crop(layers, renderer.height, random, style.geometry, tight=tight)


def _written(
    pen: Pen,
    face: Face,
    text: str,
    renderer: Renderer,
    max_margin: float = 0,
    loose_share: float = _LOOSE_SHARE,
) -> Pixels:
    random, style = renderer.random, renderer.style
    ink = pen(face, text, random)
    is_loose = random.random() < loose_share
    layers = geometry.add_clutter(ink, face, text, random, 0 if is_loose else style.decoration)
    margin = random.uniform(0.3, 2) if is_loose else random.uniform(0, max_margin)
    # A lone dash or dot would fill a tight crop.
    tight = random.random() < _TIGHT_SHARE and any(map(str.isalnum, text))
    return geometry.warp_and_crop(layers, renderer.height, random, style.geometry, margin, tight)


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
    return stacks.stacked(lines, face.size, random)


@dataclass(frozen=True)
class Kind:
    """One kind of image in the mixture."""

    share: float
    phrase: Callable[[Random], str] | None
    """None means the words that the other styles use."""
    accented_share: float
    fonts: dict[str, float]
    """The share of each `FontPicker` group."""
    draw: Draw
    style: Style
    placeholder: str | None = None
    """Set for unreadable images: it replaces each character of a training label."""
    accepts: Callable[[str], bool] = bool


def _is_asymmetric(text: str) -> bool:
    return any(char.isalnum() and char not in _ALIKE_UPSIDE_DOWN for char in text) and len(text) > 2


_SIGNS = {"print": 0.96, "hand": 0.04}
_TILLS = {"mono": 0.6, "text": 0.4}
_PRINTS = {"print": 0.35, "text": 0.5, "mono": 0.15}
_TYPESET = partial(_written, pens.typeset)
_HAND = partial(_written, pens.handwritten, max_margin=0.25)
_SPACIOUS = partial(_written, pens.typeset, loose_share=0.25)
_STACKED = partial(_written, _two_lines, loose_share=0)
_MILD = STYLES["mild"]
KINDS = {
    "scene": Kind(0.505, None, 0.025, _SIGNS, _scene, STYLES["scene"]),
    "notice": Kind(0.02, phrases.value, 0, _SIGNS, _TYPESET, _OUTDOORS),
    "print": Kind(0.11, phrases.line, 0.2, _PRINTS, _TYPESET, _PAPER),
    "label": Kind(0.07, phrases.label, 0.75, _PRINTS, _SPACIOUS, _CLEAN),
    "thermal": Kind(0.11, phrases.entry, 0.08, _TILLS, partial(_written, pens.thermal), _PAPER),
    "dots": Kind(0.015, phrases.entry, 0, _TILLS, partial(_written, pens.dot_matrix), _PAPER),
    "segments": Kind(0.01, phrases.display, 0, _TILLS, partial(_written, _display), _OUTDOORS),
    "plate": Kind(0.03, phrases.plate, 0, {"text": 0.7, "mono": 0.3}, _plate, _OUTDOORS),
    "hand": Kind(0.11, phrases.prose, 0.03, {"hand": 1}, _HAND, _PAPER),
    "upside down": Kind(0.012, None, 0, _SIGNS, _upside_down, _MILD, UNREADABLE, _is_asymmetric),
    "two lines": Kind(0.006, None, 0, _SIGNS, _STACKED, _MILD, UNREADABLE, lambda t: len(t) > 2),
    "blank": Kind(0.002, None, 0, _SIGNS, _blank, _MILD, ""),
}


class Mixture:
    def __init__(
        self, fonts: FontPicker, texts: TextSampler, seed: str, kinds: dict[str, Kind] = KINDS
    ) -> None:
        self.fonts, self.texts, self.random = fonts, texts, Random(seed)
        self._stacked = texts.settings.stacked
        # The user's own texts are never made unreadable, and nor are rows that are to be read.
        self.kinds = [k for k in kinds.values() if not texts.own or k.placeholder is None]
        self.kinds = [k for k in self.kinds if not (self._stacked and k.draw is _STACKED)]
        height, colour = texts.settings.height, texts.settings.colour
        self.renderers = {
            kind.style: Renderer(kind.style, height, colour, f"{seed} {number}")
            for number, kind in enumerate(self.kinds)
        }

    def sample(self) -> tuple[str, bytes, int, int]:
        """A label, and its JPEG with the width and height.

        An unreadable training image gets a placeholder for each character, since reading any one
        of them flags it. In other splits it keeps its text, and so counts as a wrong reading.
        """
        random = self.random
        (kind,) = random.choices(self.kinds, [kind.share for kind in self.kinds])
        (group,) = random.choices(list(kind.fonts), list(kind.fonts.values()))
        text, face = self.fonts.pick(partial(self._text, kind), random, group)
        renderer = self.renderers[kind.style]
        is_stacked = kind.placeholder is None and stacks.is_chosen(text, self._stacked, random)
        image = renderer.to_jpeg(
            (stacks.lay_out if is_stacked else kind.draw)(face, text, renderer)
        )
        if kind.placeholder is not None and self.texts.split == "train":
            return kind.placeholder * len(text.replace(" ", "")), *image
        return text, *image

    def _text(self, kind: Kind, random: Random) -> str:
        if self.texts.own:
            return self.texts.sample(random)
        while True:
            text = (kind.phrase or self.texts.sample)(random)
            if random.random() < kind.accented_share:
                text = accents.add(text, random)
            if len(text) <= _MAX_LENGTH and kind.accepts(text) and self.texts.in_split(text):
                return text

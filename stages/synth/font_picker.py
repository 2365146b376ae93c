"""Choosing a face that can draw a text."""

import re
from collections.abc import Callable
from itertools import accumulate
from random import Random

from dan_core.errors import UserError
from stages.synth import fonts
from stages.synth.fonts import Face, FontFile

_TEXT = re.compile(
    "Arimo|Carlito|Caladea|DejaVu|Free(Sans|Serif)|Liberation|Nimbus|Noto|OpenSans|Roboto|Source"
    "|texgyre(heros|termes|pagella|schola|bonum)|Lato|PT_|Barlow|Archivo|Oswald|DIN|[Rr]oadgeek"
)
"""The plain faces of documents."""
_GROUPS: dict[str, Callable[[Face], bool]] = {
    "all": lambda face: True,
    "hand": lambda face: face.file.is_handwriting,
    "print": lambda face: not face.file.is_handwriting,
    "text": lambda face: bool(_TEXT.search(face.file.name)),
    "mono": lambda face: face.is_monospaced,
}


class FontPicker:
    def __init__(self, files: list[FontFile], height: int) -> None:
        """With faces of the size for images of that `height`."""
        faces, weights = fonts.faces(files, size=height * 9 // 8)
        self.faces, self._weights = faces, dict(zip(faces, weights, strict=True))
        self._groups: dict[str, tuple[list[Face], list[float]]] = {}

    def pick(
        self, draw_text: Callable[[Random], str], random: Random, group: str = "all"
    ) -> tuple[str, Face]:
        """A text and a face for it, which is of the group if any of those has its glyphs."""
        faces, cumulative = self._group(group)
        for _ in range(1000):
            text = draw_text(random)
            (face,) = random.choices(faces, cum_weights=cumulative)
            if face.covers(text):
                return text, face
            if able := _covering(faces, text) or _covering(self.faces, text):
                return text, random.choice(able)
        raise UserError(
            "synth.fonts: no font has the glyphs for the text. Set synth.text to match."
        )

    def _group(self, name: str) -> tuple[list[Face], list[float]]:
        if name not in self._groups:
            faces = list(filter(_GROUPS[name], self.faces)) or self.faces
            self._groups[name] = faces, list(accumulate(self._weights[face] for face in faces))
        return self._groups[name]


def _covering(faces: list[Face], text: str) -> list[Face]:
    return [face for face in faces if face.covers(text)]

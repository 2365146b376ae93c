"""Choosing a face that can draw a text."""

import re
from collections.abc import Callable
from itertools import accumulate
from random import Random

from dan_core.errors import UserError
from stages.synth.drawing.fonts import Face, FontFile

_TEXT = re.compile(
    "Arimo|Carlito|Caladea|DejaVu|Free(Sans|Serif)|Liberation|Nimbus|Noto|OpenSans|Roboto|Source"
    "|texgyre(heros|termes|pagella|schola|bonum)|Lato|PT_|Barlow|Archivo|Oswald|DIN|[Rr]oadgeek"
)
"""The body-text fonts of documents."""
_UNUSUAL = re.compile("Italic|Oblique|Thin|Light", re.IGNORECASE)
"""These faces are picked a fifth as often."""
_GROUPS: dict[str, Callable[[Face], bool]] = {
    "all": lambda face: True,
    "hand": lambda face: face.file.is_handwriting,
    "print": lambda face: not face.file.is_handwriting,
    "text": lambda face: bool(_TEXT.search(face.file.name)),
    "mono": lambda face: face.is_monospaced,
}


class FontPicker:
    def __init__(self, files: list[FontFile], image_height: int) -> None:
        self.faces = [
            Face(file, image_height * 9 // 8, weight)
            for file in files
            for weight in ((400, 600, 800) if "wght" in file.name else (None,))  # variable fonts
        ]
        self._groups: dict[str, tuple[list[Face], list[float]]] = {}

    def pick(
        self, sample_text: Callable[[Random], str], random: Random, group: str = "all"
    ) -> tuple[str, Face]:
        """A text, and a face that has its glyphs: from `group` if possible."""
        faces, cumulative = self._group(group)
        for _ in range(1000):
            text = sample_text(random)
            (face,) = random.choices(faces, cum_weights=cumulative)
            if face.covers(text):
                return text, face
            if covering := _covering(faces, text) or _covering(self.faces, text):
                return text, random.choice(covering)
        raise UserError(
            "synth.fonts: no font has the glyphs for the text. Set synth.text to match."
        )

    def _group(self, name: str) -> tuple[list[Face], list[float]]:
        if name not in self._groups:
            faces = list(filter(_GROUPS[name], self.faces)) or self.faces
            weights = (0.2 if _UNUSUAL.search(face.file.name) else 1.0 for face in faces)
            self._groups[name] = faces, list(accumulate(weights))
        return self._groups[name]


def _covering(faces: list[Face], text: str) -> list[Face]:
    return [face for face in faces if face.covers(text)]

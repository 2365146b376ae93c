"""Finding and reading a photograph's lines: in a first look, and in a closer one if need be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from dan_core.finding import coarse_to_fine, page
from dan_core.finding.detector import Detector
from dan_core.finding.page import Page, Read
from dan_core.images.decoding import Pixels

TEXT_HEIGHT = 30
"""In pixels. The detector misses many lines that are lower."""
_LOOKS = (0.01, 1.0), (0.001, 1.5)
"""The faintest trace of text that each look follows, and its scale beside the first one's."""
_COARSE, _MAX_SCALE = 0.5, 2


@dataclass(frozen=True)
class Search:
    detector: Detector
    read: Read
    """A general recogniser's, since it must read the words around an answer too."""
    size: int
    """The first look sees a photograph with as many pixels as a square of this side."""
    rtl: bool = False

    def looks(self, pixels: Pixels, known: Sequence[Page] = ()) -> Iterator[Page]:
        """A first look, a closer one, and the closer one's lines read every way up.

        Each is made only when it is asked for, and is not among the `known` ones.
        """
        scale = min(self.size / side_of(pixels.shape[1], len(pixels)), _MAX_SCALE)
        coarse = cache(lambda: self.detector.text_map(pixels, _COARSE * scale))
        read, made = partial(self.read, look_again=False), list(known)
        for number, (trace, zoom) in enumerate(_LOOKS):
            if number == len(made):
                found = coarse_to_fine.find(pixels, self.detector, coarse(), trace, zoom * scale)
                made.append(page.read_upright_lines(pixels, found, read, self.rtl))
            yield made[number]
        if len(made) == len(_LOOKS):
            found = [np.array(line.polygon) for line in made[-1].lines]
            made.append(page.read_lines(pixels, found, read, self.rtl))
        yield made[-1]


def side_of(width: int, height: int) -> float:
    """The side of a square of the same area."""
    return math.sqrt(width * height)

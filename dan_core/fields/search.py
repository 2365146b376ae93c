"""Finding and reading a photograph's lines: in a first look, and in a closer one if need be."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.finding import coarse_to_fine, page, quads
from dan_core.finding.detector import Detector
from dan_core.finding.page import Page, Read
from dan_core.images.decoding import Pixels

TEXT_HEIGHT = 30
"""In pixels. The detector misses many lines that are lower."""
_LOOKS = (0.01, 1.0), (0.001, 1.5)
"""The faintest trace of text that each look follows, and its scale beside the first one's."""
_COARSE, _MAX_SCALE = 0.5, 2
_QUICK_SHARE = 0.3
"""Of a photograph: the most that a quick look's faint traces may cover."""
Suffices = Callable[[Page], bool]


@dataclass(frozen=True)
class Search:
    detector: Detector
    read: Read
    """A general recogniser's, since it must read the words around an answer too."""
    size: int
    """The first look sees a photograph with as many pixels as a square of this side."""
    rtl: bool = False

    def looks(
        self, pixels: Pixels, known: Sequence[Page] = (), suffices: Suffices | None = None
    ) -> Iterator[Page]:
        """A first look, a closer one, and the closer one's lines read every way up.

        Each is made only when it is asked for, and is not among the `known` ones. With `suffices`
        the looks are quick: they pass over faint traces, and end once their lines suffice.
        """
        scale = min(self.size / side_of(pixels.shape[1], len(pixels)), _MAX_SCALE)
        coarse, made = cache(lambda: self.detector.text_map(pixels, scale * _COARSE)), list(known)
        for number, (trace, zoom) in enumerate(_LOOKS):
            if number == len(made):
                made.append(self._look(pixels, coarse(), trace, zoom * scale, suffices))
            yield made[number]
        if len(made) == len(_LOOKS):
            found = [np.array(line.polygon) for line in made[-1].lines]
            made.append(page.read_lines(pixels, found, self._read_once, self.rtl))
        yield made[-1]

    def _look(
        self,
        pixels: Pixels,
        coarse: NDArray[Any],
        trace: float,
        scale: float,
        suffices: Suffices | None,
    ) -> Page:
        trace = coarse_to_fine.affordable(coarse, trace, _QUICK_SHARE) if suffices else trace
        placed = []
        for found in coarse_to_fine.find(pixels, self.detector, coarse, trace, scale):
            placed += (more := page.read_upright(pixels, found, self._read_once))
            if more and suffices and suffices(page.upright_page(pixels, placed, self.rtl)):
                break
        found = [quad for quad, _ in placed]
        if not quads.is_level(quads.dominant_direction(found)):  # Half would be upside down.
            return page.read_lines(pixels, found, self._read_once, self.rtl)
        return page.upright_page(pixels, placed, self.rtl)

    @property
    def _read_once(self) -> Read:
        return partial(self.read, voting="none")


def side_of(width: int, height: int) -> float:
    """The side of a square of the same area."""
    return math.sqrt(width * height)

"""The entry of a list with the fewest edits from a text. RapidFuzz is faster, but optional: a
server's environment is 11 MB smaller without it.
"""

from collections.abc import Sequence
from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Nearest:
    def __init__(self, entries: Sequence[str]) -> None:
        self.entries = entries
        self.is_fast = find_spec("rapidfuzz") is not None

    def to(self, text: str) -> str:
        """Of two that are equally near, the earlier."""
        if self.is_fast:
            from rapidfuzz import distance, process

            match = process.extractOne(text, self.entries, scorer=distance.Levenshtein.distance)
            assert match is not None
            return match[0]
        edits = np.empty(len(self.entries), int)
        for numbers, codes in self._by_length:
            edits[numbers] = _edits(text, codes)
        return self.entries[int(edits.argmin())]

    @cached_property
    def _by_length(self) -> list[tuple[NDArray[Any], NDArray[Any]]]:
        lengths = np.array(list(map(len, self.entries)))
        groups = (np.flatnonzero(lengths == length) for length in np.unique(lengths))
        return [
            (ns, np.array([list(map(ord, self.entries[n])) for n in ns.tolist()])) for ns in groups
        ]


def _edits(text: str, codes: NDArray[Any]) -> NDArray[Any]:
    """Levenshtein's table, a row at a time, for all entries of one length at once."""
    places = np.arange(codes.shape[1] + 1)
    row = np.tile(places, (len(codes), 1))
    for char in text:
        replaced = row[:, :-1] + (codes != ord(char))
        row += 1
        row[:, 1:] = np.minimum(row[:, 1:], replaced)
        row = np.minimum.accumulate(row - places, axis=1) + places
    return row[:, -1]

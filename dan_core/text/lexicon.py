"""Correcting a reading to the nearest entry of a word list."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import editdistance

from dan_core.errors import UserError
from dan_core.io import textfile
from dan_core.text.protocols import PROTOCOLS, nfc


class Lexicon:
    """Entries are compared under `protocol`. Of two that are equally near, the earlier wins.

    >>> Lexicon(["HOTEL", "MOTOR"], "alnum").nearest("h0tel")
    'HOTEL'
    """

    def __init__(self, entries: Iterable[str], protocol: str = "exact") -> None:
        self._normalise = PROTOCOLS[protocol]
        self._spellings: dict[str, str] = {}
        for entry in entries:
            self._spellings.setdefault(self._normalise(entry), entry)
        self._has_phrases = any(" " in entry for entry in self._spellings.values())
        self._by_length: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for place, key in enumerate(self._spellings):
            self._by_length[len(key)].append((place, key))

    @classmethod
    def load(cls, path: str | os.PathLike[str], protocol: str = "exact") -> Self:
        entries = [nfc(line.strip()) for _, line in textfile.lines(Path(path)) if line.strip()]
        if not entries:
            raise UserError(f"{path} is empty. Put one word or phrase on each line.")
        return cls(entries, protocol)

    def nearest(self, text: str) -> str:
        key = self._normalise(text)
        if key in self._spellings or not self._spellings:
            return self._spellings.get(key, text)
        best = (float("inf"), 0, "")
        for length in sorted(self._by_length, key=lambda length: abs(length - len(key))):
            if abs(length - len(key)) > best[0]:  # The distance is at least the difference.
                break
            best = min(
                best, *((editdistance.eval(key, k), n, k) for n, k in self._by_length[length])
            )
        return self._spellings[best[2]]

    def correct(self, text: str) -> str:
        """A list of single words corrects a line word by word."""
        if self._has_phrases or " " not in text or self._normalise(text) in self._spellings:
            return self.nearest(text)
        return " ".join(map(self.nearest, text.split()))

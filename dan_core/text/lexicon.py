"""Correcting a reading to the nearest entry of a word list."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from dan_core.errors import UserError
from dan_core.io import textfile
from dan_core.text.protocols import PROTOCOLS, nfc


class Lexicon:
    """A word list, searched by edit distance under `protocol`. A tie goes to the earlier entry.

    >>> Lexicon(["HOTEL", "MOTOR"], "alnum").nearest("h0tel")
    'HOTEL'
    """

    def __init__(self, entries: Iterable[str], protocol: str = "exact") -> None:
        self._normalise = PROTOCOLS[protocol]
        self._spellings: dict[str, str] = {}
        for entry in entries:
            self._spellings.setdefault(self._normalise(entry), entry)
        self._has_phrases = any(" " in entry for entry in self._spellings.values())
        self._keys = list(self._spellings)

    @classmethod
    def load(cls, path: str | os.PathLike[str], protocol: str = "exact") -> Self:
        """A word list for `Recognizer.read`, from a file with one word or phrase on each line."""
        entries = [nfc(line.strip()) for _, line in textfile.lines(Path(path)) if line.strip()]
        if not entries:
            raise UserError(f"{path} is empty. Put one word or phrase on each line.")
        return cls(entries, protocol)

    def nearest(self, text: str) -> str:
        key = self._normalise(text)
        if key in self._spellings or not self._spellings:
            return self._spellings.get(key, text)
        from rapidfuzz import distance, process  # Late, since most reading has no word list.

        match = process.extractOne(key, self._keys, scorer=distance.Levenshtein.distance)
        assert match is not None
        return self._spellings[match[0]]

    def correct(self, text: str) -> str:
        """The nearest entry. If the list has only single words, a line is corrected by word."""
        if self._has_phrases or " " not in text or self._normalise(text) in self._spellings:
            return self.nearest(text)
        return " ".join(map(self.nearest, text.split()))

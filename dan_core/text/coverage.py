"""The characters of some labels that a model cannot read."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping

from dan_core.text.protocols import PROTOCOLS

_MAX_LISTED = 60


def missing(used: Mapping[str, int], alphabet: Iterable[str], protocol: str) -> Counter[str]:
    """The `used` characters that `protocol` scores and that `alphabet` cannot spell.

    >>> missing(Counter("Mặt é"), "Mte\N{COMBINING ACUTE ACCENT}", "exact")
    Counter({'ặ': 1, ' ': 1})
    """
    scored = PROTOCOLS[protocol]
    known = {scored(char) for char in alphabet} | {""}

    def is_known(char: str) -> bool:  # A letter and a mark that are read apart are joined.
        return char in known or known.issuperset(unicodedata.normalize("NFD", char))

    return Counter({char: n for char, n in used.items() if not is_known(scored(char))})


def listed(characters: Counter[str]) -> str:
    """The characters for a message, the commonest first."""
    named = " ".join(repr(char) for char, _ in characters.most_common(_MAX_LISTED))
    more = len(characters) - _MAX_LISTED
    return f"{named} and {more:,} more" if more > 0 else named

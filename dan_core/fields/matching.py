"""Which candidates show a known answer, allowing for misreadings and for its way of writing."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from dan_core.fields.candidates import Candidate, key
from dan_core.text.protocols import PROTOCOLS

_LOOKALIKES = str.maketrans("OQDILZSGB", "000112568")
MAX_ERRORS = 0.3
"""The share of an answer's characters that may be misread."""
_SURE = 0.95


def distance(answer: str, text: str) -> float:
    """Edits between their keys, as a share of the answer. A letter for a like digit counts half.

    >>> distance("AB-10", "ab 10"), distance("AB-10", "AB1O")
    (0.0, 0.125)
    """
    one, other = key(answer), key(text)
    alike = Levenshtein.distance(one.translate(_LOOKALIKES), other.translate(_LOOKALIKES))
    return (Levenshtein.distance(one, other) + alike) / 2 / max(len(one), 1)


def matches(
    answer: str, candidates: Sequence[Candidate], limit: float = MAX_ERRORS
) -> list[Candidate]:
    """The best match, and any others that are as good and elsewhere."""
    written = PROTOCOLS["caseless"]
    ranks = {
        candidate: (found, Levenshtein.distance(written(answer), written(candidate.text)))
        for candidate in candidates
        if (found := distance(answer, candidate.text)) <= limit
        and not _is_another_number(answer, candidate)
    }
    best, chosen = min(ranks.values(), default=None), list[Candidate]()
    for candidate in sorted(ranks, key=lambda c: -len(c.text)):  # A crop must not lose characters.
        if ranks[candidate] == best and not any(map(candidate.overlaps, chosen)):
            chosen.append(candidate)
    return chosen


def _is_another_number(answer: str, candidate: Candidate) -> bool:
    """A clearly printed 30.95 is the subtotal, and no misreading of 30.90."""
    one, other = key(answer), key(candidate.text)
    differing = "".join(a + b for a, b in zip(one, other, strict=False) if a != b)
    return len(one) == len(other) and differing.isdecimal() and min(candidate.confidences) > _SURE

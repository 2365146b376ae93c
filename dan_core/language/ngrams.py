"""A character n-gram model with Witten-Bell smoothing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from dan_core.text.folding import fold

EDGE = "\n"
"""Stands before and after each text."""
MOST_NGRAMS = 300_000
"""The rarest beyond this are forgotten, which keeps a model's file under about 6 MB."""


def count(texts: Iterable[str], order: int) -> dict[str, int]:
    """Only the longest n-grams are kept, since the shorter ones follow from them."""
    found: Counter[str] = Counter()
    for text in texts:
        padded = EDGE * (order - 1) + text + EDGE
        found.update(padded[start : start + order] for start in range(len(text) + 1))
        if len(found) > 4 * MOST_NGRAMS:
            found = Counter(dict(found.most_common(MOST_NGRAMS)))
    return dict(sorted(found.most_common(MOST_NGRAMS)))


class _Context(NamedTuple):
    chars: dict[str, int]
    """How often each has followed it."""
    total: int
    longer: dict[str, list[str]]
    """Its n-grams, by the character before it."""


class Ngrams:
    """
    >>> model = Ngrams(count(["abab", "abc"], 2), classes=4)
    >>> model.log_prob("a", "b") > model.log_prob("a", "c")
    True
    >>> model.gain("abc") > 0 > model.gain("cba")
    True
    """

    def __init__(self, counts: Mapping[str, int], classes: int, folded: bool = False) -> None:
        """`classes` is the number of characters that could follow, the end included.

        If the counts are of `folded` texts, a character has the probability of its whole kind.
        """
        self.start = EDGE * (len(next(iter(counts), EDGE)) - 1)
        self._counts, self._unseen, self._folded = counts, 1 / classes, folded
        self._contexts: dict[str, _Context] = {}
        self.log_prob = lru_cache(maxsize=2**18)(self._log_prob)

    def gain(self, text: str) -> float:
        """The log of how much likelier `text` is than its characters' frequencies would make it."""
        padded, size = self.start + text + EDGE, len(self.start)
        return sum(
            self.log_prob(padded[place : place + size], char) - self.log_prob("", char)
            for place, char in enumerate(text + EDGE)
        )

    def _log_prob(self, context: str, char: str) -> float:
        """The more different characters a context has had, the more the shorter one counts."""
        if self._folded:
            context, char = fold(context), fold(char)
        probability = self._unseen
        for start in range(len(context), -1, -1):
            seen = self._contexts.get(ending := context[start:]) or self._gather(ending)
            if seen is None:
                break
            chars, total, _ = seen
            probability = (chars.get(char, 0) + len(chars) * probability) / total
        return math.log(probability)

    def _gather(self, context: str) -> _Context | None:
        """On first use, after the next shorter one. Gathering them all would delay the start."""
        ngrams = self._contexts[context[1:]].longer.get(context[0]) if context else self._counts
        if not ngrams:
            return None
        chars: dict[str, int] = defaultdict(int)
        longer: dict[str, list[str]] = defaultdict(list)
        before = -len(context) - 2 if len(context) < len(self.start) else 0
        for ngram in ngrams:
            chars[ngram[-1]] += self._counts[ngram]
            longer[ngram[before]].append(ngram)
        self._contexts[context] = _Context(chars, sum(chars.values()) + len(chars), longer)
        return self._contexts[context]

"""A character n-gram model with Witten-Bell smoothing."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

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


class Ngrams:
    """
    >>> model = Ngrams(count(["abab", "abc"], 2), classes=4)
    >>> model.log_prob("a", "b") > model.log_prob("a", "c")
    True
    >>> model.gain("abc") > 0 > model.gain("cba")
    True
    """

    def __init__(self, counts: Mapping[str, int], classes: int) -> None:
        """`classes` is the number of characters that could follow, the end included."""
        self.start = EDGE * (len(next(iter(counts), EDGE)) - 1)
        self._unseen = 1 / classes
        following: dict[str, dict[str, int]] = defaultdict(dict)
        while counts:
            shorter: Counter[str] = Counter()
            for ngram, times in counts.items():
                following[ngram[:-1]][ngram[-1]] = times
                if len(ngram) > 1:
                    shorter[ngram[1:]] += times
            counts = shorter
        self._seen = {
            context: (chars, sum(chars.values()) + len(chars))
            for context, chars in following.items()
        }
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
        probability = self._unseen
        for start in range(len(context), -1, -1):
            if (seen := self._seen.get(context[start:])) is None:
                break
            chars, total = seen
            probability = (chars.get(char, 0) + len(chars) * probability) / total
        return math.log(probability)

"""A character n-gram model with interpolated smoothing."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Literal

EDGE = "\n"
"""Stands before and after each text."""
MOST_NGRAMS = 300_000
"""The rarest beyond this are forgotten, which keeps a model's file under about 6 MB."""
_LEAST_DISCOUNT = 0.1

Smoothing = Literal["witten-bell", "kneser-ney"]
Shares = Callable[[Mapping[str, int]], dict[str, float]]
"""From the counts after a context to probabilities. What is left goes to the shorter context."""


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

    def __init__(
        self, counts: Mapping[str, int], classes: int, smoothing: Smoothing = "witten-bell"
    ) -> None:
        """`classes` is the number of characters that could follow, the end included."""
        self.start = EDGE * (len(next(iter(counts), EDGE)) - 1)
        self._unseen = 1 / classes
        self._seen: dict[str, dict[str, int]] = defaultdict(dict)
        self._shares: list[Shares] = []
        while counts:
            for ngram, times in counts.items():
                self._seen[ngram[:-1]][ngram[-1]] = times
            is_plain = smoothing == "witten-bell"
            self._shares.insert(0, _witten_bell if is_plain else _kneser_ney(counts.values()))
            counts = _shorter(counts, by_contexts=not is_plain)
        self._after = lru_cache(maxsize=2**16)(self._find_after)
        self.log_prob = lru_cache(maxsize=2**18)(self._log_prob)

    def gain(self, text: str) -> float:
        """The log of how much likelier `text` is than its characters' frequencies would make it."""
        padded, size = self.start + text + EDGE, len(self.start)
        return sum(
            self.log_prob(padded[place : place + size], char) - self.log_prob("", char)
            for place, char in enumerate(text + EDGE)
        )

    def _log_prob(self, context: str, char: str) -> float:
        probability = self._unseen
        for start in range(len(context), -1, -1):
            if (shorter := context[start:]) not in self._seen:
                break
            shares, rest = self._after(shorter)
            probability = shares.get(char, 0) + rest * probability
        return math.log(probability)

    def _find_after(self, context: str) -> tuple[dict[str, float], float]:
        shares = self._shares[len(context)](self._seen[context])
        return shares, 1 - sum(shares.values())


def _shorter(counts: Mapping[str, int], by_contexts: bool) -> dict[str, int]:
    """Kneser-Ney counts the characters that an n-gram has followed. A text's start has none."""
    found: Counter[str] = Counter()
    for ngram, times in counts.items():
        if len(ngram) > 1:
            is_start = len(ngram) > 2 and ngram[1] == EDGE
            found[ngram[1:]] += 1 if by_contexts and not is_start else times
    return found


def _witten_bell(chars: Mapping[str, int]) -> dict[str, float]:
    """The more different characters a context has had, the more the shorter one counts."""
    total = sum(chars.values()) + len(chars)
    return {char: times / total for char, times in chars.items()}


def _kneser_ney(counts: Iterable[int]) -> Shares:
    """Counts of 1, 2 and more each give up a discount (Chen and Goodman 1998, equation 26)."""
    seen = Counter(counts)
    discounts = {times: times / 2 for times in (1, 2, 3)}  # Where too few are rare to tell.
    if all(seen[times] for times in (1, 2, 3, 4)):
        scale = seen[1] / (seen[1] + 2 * seen[2])
        for times in discounts:
            estimate = times - (times + 1) * scale * seen[times + 1] / seen[times]
            discounts[times] = max(estimate, _LEAST_DISCOUNT)

    def shares(chars: Mapping[str, int]) -> dict[str, float]:
        total = sum(chars.values())
        return {char: (times - discounts[min(times, 3)]) / total for char, times in chars.items()}

    return shares

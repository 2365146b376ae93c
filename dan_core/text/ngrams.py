"""A character n-gram model with Witten-Bell smoothing."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dan_core.text.folding import fold

EDGE = "\n"
"""The boundary symbol, which pads the start and marks the end of each text."""
MAX_NGRAMS = 300_000
"""The rarest beyond this are pruned, which keeps a model's file under about 3 MB."""
_CODE_POINTS = "utf-32-le", "surrogatepass"
_MANY = 200
"""NumPy adds up more counts than this faster than Python does."""


def count(texts: Iterable[str], order: int) -> dict[str, int]:
    """Only the longest n-grams are kept, since the shorter ones follow from them."""
    found: Counter[str] = Counter()
    for text in texts:
        padded = EDGE * (order - 1) + text + EDGE
        found.update(padded[start : start + order] for start in range(len(text) + 1))
        if len(found) > 4 * MAX_NGRAMS:
            found = Counter(dict(found.most_common(MAX_NGRAMS)))
    return dict(sorted(found.most_common(MAX_NGRAMS)))


class Packed(NamedTuple):
    """Counts as two arrays in text, which load ten times as fast as a mapping."""

    ngrams: str
    """One after another, with nothing between them."""
    times: str
    """Their counts, with spaces between."""

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> Self:
        return cls("".join(counts), " ".join(map(str, counts.values())))

    @property
    def order(self) -> int:
        return len(self.ngrams) // (self.times.count(" ") + 1)


def _by_context(counts: Packed, order: int) -> tuple[list[str], NDArray[Any], NDArray[Any]]:
    """The n-grams' characters as one string for each place, the last as numbers, and the counts.

    They are sorted by their contexts from the right, so that those of any context lie together.
    """
    points = np.frombuffer(counts.ngrams.encode(*_CODE_POINTS), "<u4").reshape(-1, order)
    contexts = points.T[:-1].astype(np.min_scalar_type(points.max(initial=0)))  # For a radix sort.
    ranks = np.lexsort(contexts) if order > 1 else np.arange(len(points))
    places = [place[ranks].tobytes().decode(*_CODE_POINTS) for place in points.T]
    return places, points[ranks, -1], np.fromstring(counts.times, np.int64, sep=" ")[ranks]


class _Context(NamedTuple):
    chars: dict[str, int]
    """How often each character has followed the context."""
    total: int
    start: int
    stop: int
    """The slice of the sorted n-grams that have this context."""


class Ngrams:
    """
    >>> model = Ngrams(Packed.of(count(["abab", "abc"], 2)), classes=4)
    >>> model.log_prob("a", "b") > model.log_prob("a", "c")
    True
    >>> model.gain("abc") > 0 > model.gain("cba")
    True
    """

    def __init__(
        self,
        counts: Packed,
        classes: int,
        folded: bool = False,
        uncounted: float | None = None,
    ) -> None:
        """`classes` is the number of characters that could follow, the end included.

        If the counts are of `folded` texts, a character has the probability of its folded form.
        `uncounted` replaces the log probability of a character that has no count at all.
        """
        self.start = EDGE * (counts.order - 1)
        self._unseen, self._folded, self._uncounted = 1 / classes, folded, uncounted
        self._places, self._last, self._counts = _by_context(counts, len(self.start) + 1)
        self._contexts: dict[str, _Context] = {}
        self._seen_endings = lru_cache(maxsize=2**16)(self._find_seen_endings)
        self.log_prob = lru_cache(maxsize=2**18)(self._log_prob)

    def gain(self, text: str) -> float:
        """The log of how much likelier `text` is than its characters' frequencies would make it."""
        padded, size = self.start + text + EDGE, len(self.start)
        return sum(
            self.log_prob(padded[place : place + size], char) - self.log_prob("", char)
            for place, char in enumerate(text + EDGE)
        )

    def _log_prob(self, context: str, char: str) -> float:
        """Witten-Bell: the more distinct characters follow a context, the more it backs off."""
        char = fold(char) if self._folded else char
        endings, probability = self._seen_endings(context), self._unseen
        if self._uncounted is not None and endings and char not in endings[0].chars:
            return self._uncounted
        for chars, total, _, _ in endings:
            probability = (chars.get(char, 0) + len(chars) * probability) / total
        return math.log(probability)

    def _find_seen_endings(self, context: str) -> list[_Context]:
        """The context's endings that have counts, from the empty one on."""
        context, found = fold(context) if self._folded else context, []
        for start in range(len(context), -1, -1):
            if not (seen := self._contexts.get(end := context[start:]) or self._index_context(end)):
                break
            found.append(seen)
        return found

    def _index_context(self, context: str) -> _Context | None:
        """Built lazily from the next shorter context, since building all would delay start-up."""
        start, stop = 0, len(self._counts)
        if context:
            shorter, place = self._contexts[context[1:]], self._places[-len(context) - 1]
            start = bisect_left(place, context[0], shorter.start, shorter.stop)
            stop = bisect_right(place, context[0], start, shorter.stop)
        if start == stop:
            return None
        chars: dict[str, int] = {}
        if stop - start > _MANY:
            sums = np.bincount(self._last[start:stop], self._counts[start:stop])
            chars = {chr(point): int(sums[point]) for point in np.flatnonzero(sums).tolist()}
        else:
            counts = self._counts[start:stop].tolist()
            for char, times in zip(self._places[-1][start:stop], counts, strict=True):
                chars[char] = chars.get(char, 0) + times
        self._contexts[context] = _Context(chars, sum(chars.values()) + len(chars), start, stop)
        return self._contexts[context]

"""N-gram counts of only what several distinct texts share, so that none of them can be rebuilt.

Full counts give a text away, because each of its n-grams overlaps the next. Here no n-gram joins
two words, and only a shared word is counted with more than three characters.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from itertools import chain

from rapidfuzz.distance.Levenshtein import normalized_distance

from dan_core.text.ngrams import EDGE, MAX_NGRAMS

MIN_TEXTS = 3
FILLER = "\0"
"""Left padding for a shorter n-gram, so that all have one length. No context holds it."""
_RARE_WORD, _RARE_NUMBER = 3, 2
"""The longest n-gram of a word that is not shared, and of one with a digit."""
_NEAR_DUPLICATE = 0.5
"""Two texts count as one if at most this share of their characters differs."""
_SHINGLE, _MAX_POSTINGS, _MAX_COMPARED = 4, 8, 3
"""An index lists up to 8 texts for each 4-gram. A text is compared with the 3 that share most."""


def count(texts: Iterable[str], order: int) -> dict[str, int]:
    """Each character counts towards its longest n-gram that is shared, and towards no other.

    So no difference of two counts reveals a rarer n-gram. A count is of texts, in units of
    `MIN_TEXTS` and rounded down to a power of two, so that one more text changes few of them.

    >>> [ngram.lstrip(FILLER) for ngram in count(["a cat", "my old cat", "cat, or dog?"], 3)]
    ['\\n', ' ', 'c', 'ca', 'cat']
    """
    distinct = list(_deduplicate(texts))
    words = _shared({piece[1:-1] for piece in _pieces(text)} for text in distinct)

    @lru_cache(maxsize=2**16)
    def longest(piece: str) -> list[str]:
        word = piece[1:-1]
        rare = _RARE_NUMBER if any(map(str.isdigit, word)) else _RARE_WORD
        size = order if word in words else min(rare, order)
        return [piece[max(stop - size, 0) : stop] for stop in range(2, len(piece) + 1)]

    def ngrams_of(text: str) -> set[str]:
        return set(chain.from_iterable(map(longest, _pieces(text))))

    shared = _shared(set(chain.from_iterable(map(_suffixes, ngrams_of(t)))) for t in distinct)

    @lru_cache(maxsize=2**18)
    def shortened(ngram: str) -> str:
        return next(filter(shared.__contains__, _suffixes(ngram)), "")

    found = Counter(chain.from_iterable({*map(shortened, ngrams_of(t))} - {""} for t in distinct))
    # Sorted, since the order in which they were met would spell the texts.
    commonest = sorted(found.items(), key=lambda item: (-item[1], item[0]))[:MAX_NGRAMS]
    rounded = {
        ngram.rjust(order, FILLER): 1 << (times // MIN_TEXTS).bit_length() - 1
        for ngram, times in commonest
        if times >= MIN_TEXTS
    }
    return dict(sorted(rounded.items()))


def _deduplicate(texts: Iterable[str]) -> Iterator[str]:
    """Drop duplicates and near duplicates, such as a teacher's many readings of one plate."""
    index: dict[str, list[str]] = defaultdict(list)
    for text in dict.fromkeys(texts):
        plain = text.casefold()
        padded = EDGE * 2 + plain + EDGE * 2
        postings = [index[padded[start : start + _SHINGLE]] for start in range(len(plain) + 1)]
        nearest = Counter(chain.from_iterable(postings)).most_common(_MAX_COMPARED)
        if all(normalized_distance(plain, other) > _NEAR_DUPLICATE for other, _ in nearest):
            for posting in postings:
                if len(posting) < _MAX_POSTINGS:
                    posting.append(plain)
            yield text


def _pieces(text: str) -> list[str]:
    """Each word between its two neighbours. Two adjacent separators enclose an empty word.

    >>> _pieces("a, b")
    ['\\na,', ', ', ' b\\n']
    """
    padded = EDGE + text + EDGE
    words = re.finditer("w* ", "".join(map(_kind, padded[1:])))
    return [padded[word.start() : word.end() + 1] for word in words]


@cache
def _kind(char: str) -> str:
    return "w" if unicodedata.category(char)[0] in "LMN" else " "


@lru_cache(maxsize=2**18)
def _suffixes(ngram: str) -> list[str]:
    return [ngram[start:] for start in range(len(ngram))]


def _shared(each: Iterable[set[str]]) -> set[str]:
    texts = Counter(chain.from_iterable(each))
    return {part for part, times in texts.items() if times >= MIN_TEXTS}

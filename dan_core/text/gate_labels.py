"""Targets for the adaptive embedding gate: Algorithms 1 and 2 of its paper.

The target at step t belongs to the pair of characters t-1 and t, so the first is always zero.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise

ROOT_LENGTHS = range(2, 11)
Transitions = Mapping[str, Mapping[str, float]]
"""The probability of the next letter, given a letter. A pair that is absent has probability 0."""


def lower_case(text: str) -> str:
    """Lower case, with every character kept in its place."""
    return text.lower() if text.isascii() else "".join(char.lower()[0] for char in text)


def transition_matrix(words: Iterable[str]) -> dict[str, dict[str, float]]:
    """Counts of adjacent letters in distinct words, with each row normalised."""
    distinct = set(map(lower_case, words))
    pairs = Counter(pair for word in distinct for pair in pairwise(word) if "".join(pair).isalpha())
    totals: Counter[str] = Counter()
    for (first, _), count in pairs.items():
        totals[first] += count
    matrix: dict[str, dict[str, float]] = {}
    for (first, second), count in sorted(pairs.items()):
        matrix.setdefault(first, {})[second] = count / totals[first]
    return matrix


def frequency_targets(text: str, transitions: Transitions) -> list[float]:
    """Algorithm 1.

    >>> frequency_targets("Ab1", {"a": {"b": 0.25}})
    [0.0, 0.25, 0.0]
    """
    targets = [transitions.get(a, {}).get(b, 0.0) for a, b in pairwise(lower_case(text))]
    return [0.0, *targets][: len(text)]


def root_targets(text: str, roots: Collection[str]) -> list[float]:
    """Algorithm 2: each occurrence of a root adds one to the pairs inside it.

    >>> root_targets("sing", {"in", "ing"})
    [0.0, 0.0, 1.0, 0.5]
    """
    text, counts = lower_case(text), [0] * len(text)
    for start in range(len(text)):
        for end in range(start + ROOT_LENGTHS.start, min(start + ROOT_LENGTHS.stop, len(text) + 1)):
            if text[start:end] in roots:
                for inside in range(start + 1, end):
                    counts[inside] += 1
    most = max(counts, default=0) or 1
    return [count / most for count in counts]


def derive_roots(words: Iterable[str], count: int) -> list[str]:
    """A root table for any language: the letter groups that cover most of its distinct words."""
    groups = Counter(
        word[start : start + length]
        for word in set(map(lower_case, words))
        for length in range(3, 7)
        for start in range(len(word) - length + 1)
    )
    shared = [group for group, uses in groups.items() if uses > 1 and group.isalpha()]
    return sorted(sorted(shared, key=lambda group: (-groups[group] * len(group), group))[:count])

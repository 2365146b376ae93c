"""The user's way of writing, such as in capitals or without dashes, learnt from corrections.

A few corrections are enough for these rules, so they need not wait for a training.
"""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from rapidfuzz.distance import Levenshtein

from dan_core.text.protocols import in_case

Pair = tuple[str, str]
"""A reading, and the label that a person gave."""
_MIN_HELPED, _HELPED_PER_HARMED = 3, 5
_MAX_PAIRS = 300


@dataclass(frozen=True)
class Rule:
    description: str
    apply: Callable[[str], str]
    """It changes each character by itself, so that marks can follow their characters."""


@dataclass(frozen=True)
class Conventions:
    """
    >>> learn([("ab-1", "AB1"), ("c-22", "C22"), ("d-e", "DE")]).apply("x-7")
    'X7'
    """

    rules: tuple[Rule, ...] = ()

    def apply(self, text: str) -> str:
        return self.mark(text, [])[0]

    def mark(self, text: str, indices: Sequence[int]) -> tuple[str, dict[int, int]]:
        """The text as the user would write it, and where the characters at `indices` now are."""
        if not self.rules:
            return text, {index: index for index in indices}
        written, moved = "", {}
        for number, char in enumerate(text):
            for rule in self.rules:
                char = rule.apply(char)
            if char and (char != " " or written[-1:].strip()):
                moved[number], written = len(written), written + char
        written = written.rstrip()
        return written, {n: moved[n] for n in indices if moved.get(n, len(written)) < len(written)}


def learn(pairs: Sequence[Pair]) -> Conventions:
    """Keep each rule that brings several readings nearer to their labels, and seldom harms."""
    pairs, rules = pairs[-_MAX_PAIRS:], []
    for candidates in (_general, _for_characters):
        for rule in list(candidates(pairs)):
            changed = [(rule.apply(reading), label) for reading, label in pairs]
            gains = _distances(pairs) - _distances(changed)
            if sum(gains > 0) >= max(_MIN_HELPED, _HELPED_PER_HARMED * sum(gains < 0)):
                pairs = changed
                rules.append(rule)
    return Conventions(tuple(rules))


def _distances(pairs: Sequence[Pair]) -> NDArray[np.int64]:
    return np.array([Levenshtein.distance(*pair) for pair in pairs], np.int64)


def _general(_: Sequence[Pair]) -> Iterator[Rule]:
    yield Rule("capitals", partial(in_case, case="upper"))
    yield Rule("small letters", partial(in_case, case="lower"))
    yield Rule("no punctuation", _without_punctuation)


def _for_characters(pairs: Sequence[Pair]) -> Iterator[Rule]:
    """Letters and digits are never swapped or dropped: those are misreadings."""
    edits = Counter(
        (reading[edit.src_pos], label[edit.dest_pos] if edit.tag == "replace" else "")
        for reading, label in pairs
        for edit in Levenshtein.editops(reading, label)
        if edit.tag != "insert"
    )
    for (old, new), count in edits.most_common():
        if count >= _MIN_HELPED and not (old.isalnum() or new.isalnum()):
            words = f"{_named(new)} for {_named(old)}" if new else f"no {_named(old)}"
            yield Rule(words, partial(_replace, old, new))


def _without_punctuation(text: str) -> str:
    return "".join(char for char in text if unicodedata.category(char)[0] not in "PS")


def _replace(old: str, new: str, text: str) -> str:
    return text.replace(old, new)


def _named(char: str) -> str:
    return "spaces" if char == " " else f"“{char}”"

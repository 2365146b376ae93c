"""Accuracy, character error rate (CER) and word error rate (WER), for validation and test."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import Self

import editdistance

from dan_core.text.protocols import PROTOCOLS


@dataclass(frozen=True)
class ErrorCounts:
    """Counts that add up over samples, so a score does not depend on how the work was divided."""

    n: int = 0
    correct: int = 0
    char_edits: int = 0
    chars: int = 0
    word_edits: int = 0
    words: int = 0

    def __add__(self, other: Self) -> "ErrorCounts":
        return ErrorCounts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def scores(self) -> dict[str, float]:
        """Accuracy, CER and WER as fractions. The rates are total edits over total length."""
        return {
            "n": self.n,
            "accuracy": self.correct / max(self.n, 1),
            "cer": self.char_edits / max(self.chars, 1),
            "wer": self.word_edits / max(self.words, 1),
        }


def is_scorable(label: str, protocol: str) -> bool:
    """False if the protocol empties the label, since an empty reading would count as right."""
    return not label or bool(PROTOCOLS[protocol](label))


def compare(label: str, reading: str, protocol: str) -> ErrorCounts:
    label, reading = PROTOCOLS[protocol](label), PROTOCOLS[protocol](reading)
    return ErrorCounts(
        n=1,
        correct=int(label == reading),
        char_edits=editdistance.eval(label, reading),
        chars=len(label),
        word_edits=editdistance.eval(label.split(), reading.split()),
        words=len(label.split()),
    )


def count_errors(labels: Iterable[str], readings: Iterable[str], protocol: str) -> ErrorCounts:
    """
    >>> count_errors(["Hello", "a b"], ["hello", "a b"], "exact").scores()
    {'n': 2, 'accuracy': 0.5, 'cer': 0.125, 'wer': 0.3333333333333333}
    """
    pairs = (pair for pair in zip(labels, readings, strict=True) if is_scorable(pair[0], protocol))
    return sum((compare(label, reading, protocol) for label, reading in pairs), ErrorCounts())

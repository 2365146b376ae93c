"""Choosing the language model's weight on validation data, which it has not counted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dan_core.language.ngrams import Ngrams
from dan_core.language.stored import Language
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, statistics
from dan_core.text import bidi
from dan_core.text.protocols import PROTOCOLS, in_case
from stages.common.console import say

_TRIES = [(weight, bonus) for weight in (0.15, 0.3, 0.45, 0.6, 0.8) for bonus in (1.0, 2.0, 3.0)]
_CAUTIOUS = (0.3, 2.0)
_MOST_CHARACTERS = 15_000
"""More validation text would choose no better."""
_MOST_P = 0.05
"""The best of many tries is ahead by luck alone, so the paired test must agree."""


def choose(
    recognizer: Recognizer,
    counts: dict[str, int],
    rows: Sequence[dict[str, Any]],
    protocol: str,
    inherited: Language | None = None,
) -> Language | None:
    """The setting that clearly lowers the CER, if there is one.

    A few dozen samples have too few errors to show that, but enough characters to show whether the
    labels are predictable. If they are, a cautious setting is kept unless it does harm.

    A base model's language model is weighed instead if it predicts the labels better than `counts`.
    """
    rows = [row for row in rows if metrics.is_scorable(row["text"], protocol)]
    rows = rows[:: sum(len(row["text"]) for row in rows) // _MOST_CHARACTERS + 1]
    if not rows or not counts:
        return None
    labels = [row["text"] for row in rows]
    name, folded, classes = "the language model", False, recognizer.alphabet.classes
    ngrams = Ngrams(counts, classes)
    if inherited:
        other = Ngrams(inherited.counts, classes, inherited.folded)
        if sum(_gains(recognizer, other, labels)) > max(sum(_gains(recognizer, ngrams, labels)), 0):
            name, ngrams = "the base model's language model", other
            counts, folded = inherited.counts, inherited.folded
    found = recognizer.try_language((row["image"] for row in rows), ngrams, _TRIES)
    plain, *others = (_edits(labels, texts, protocol) for texts in found)
    edits = dict(zip(_TRIES, others, strict=True))
    setting = min(_TRIES, key=lambda tried: edits[tried].sum())
    if _is_harmless(edits[setting], plain) and _is_clear(plain - edits[setting]):
        removed = 1 - edits[setting].sum() / plain.sum()
        effect = f"removes {removed:.0%} of the wrong characters in validation data"
    elif _is_harmless(edits[_CAUTIOUS], plain) and _is_clear(_gains(recognizer, ngrams, labels)):
        setting, effect = _CAUTIOUS, "predicts the validation labels and adds no errors there"
    else:
        say(f"train: {name} does not clearly help on validation data, so it is off")
        return None
    weight, bonus = setting
    say(f"train: {name}, with a weight of {weight}, {effect}")
    return Language(weight=weight, bonus=bonus, folded=folded, counts=counts)


def _edits(labels: Sequence[str], texts: Sequence[str], protocol: str) -> NDArray[Any]:
    pairs = zip(labels, texts, strict=True)
    return np.array([metrics.compare(label, text, protocol).char_edits for label, text in pairs])


def _is_harmless(edits: NDArray[Any], plain: NDArray[Any]) -> bool:
    return bool(edits.sum() <= plain.sum() and np.count_nonzero(edits) <= np.count_nonzero(plain))


def _is_clear(gains: ArrayLike) -> bool:
    each = np.asarray(gains)
    return each.sum() > 0 and statistics.paired_p(each, [None] * len(each)) <= _MOST_P


def _gains(recognizer: Recognizer, ngrams: Ngrams, labels: Sequence[str]) -> list[float]:
    """For each label, how much more the characters before one tell than its frequency does."""
    model, direction = recognizer.description.model, recognizer.description.direction
    learnt = (in_case(PROTOCOLS[model.text](label), model.case) for label in labels)
    return [ngrams.gain(bidi.to_visual(text, direction)) for text in learnt]

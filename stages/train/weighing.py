"""Choosing the language model's weight on validation data, which it has not counted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dan_core.language.stored import Language
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, statistics
from stages.common.console import say

_WEIGHTS, _BONUSES = (0.15, 0.3, 0.45, 0.6, 0.8), (1.0, 2.0, 3.0)
_MOST_CHARACTERS = 15_000
"""More validation text would choose no better."""
_MOST_P = 0.05
"""The best of many tries is ahead by luck alone, so the paired test must agree."""


def choose(
    recognizer: Recognizer, counts: dict[str, int], rows: Sequence[dict[str, Any]], protocol: str
) -> Language | None:
    """None unless it clearly lowers the CER, and reads no fewer samples wholly right."""
    rows = [row for row in rows if metrics.is_scorable(row["text"], protocol)]
    rows = rows[:: sum(len(row["text"]) for row in rows) // _MOST_CHARACTERS + 1]
    if not rows or not counts:
        return None
    tries = [(weight, bonus) for weight in _WEIGHTS for bonus in _BONUSES]
    found = recognizer.try_language((row["image"] for row in rows), counts, tries)
    plain, *others = (
        np.array(
            [
                metrics.compare(r["text"], t, protocol).char_edits
                for r, t in zip(rows, texts, strict=True)
            ]
        )
        for texts in found
    )
    best = min(range(len(tries)), key=lambda number: others[number].sum())
    edits, (weight, bonus) = others[best], tries[best]
    is_better = edits.sum() < plain.sum() and np.count_nonzero(edits) <= np.count_nonzero(plain)
    if not is_better or statistics.paired_p(edits - plain, [None] * len(rows)) > _MOST_P:
        say("train: the language model does not clearly help on validation data, so it is off")
        return None
    say(
        f"train: the language model, with a weight of {weight}, removes "
        f"{1 - edits.sum() / plain.sum():.0%} of the wrong characters in validation data"
    )
    return Language(weight=weight, bonus=bonus, counts=counts)

"""Choosing the language model's weight on validation data, which it was not trained on."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dan_core.models.language_model import LanguageModel
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, statistics
from dan_core.text import bidi
from dan_core.text.ngrams import Ngrams
from dan_core.text.protocols import PROTOCOLS, in_case
from stages.common.console import say
from stages.common.records.index import NgramCounts

_GRID = list(product((0.15, 0.3, 0.45, 0.6, 0.8), (1.0, 2.0, 3.0, 4.0)))
"""The weights and character bonuses to try."""
_CAUTIOUS = (0.3, 2.0)
_MAX_CHARACTERS = 15_000
"""More validation text would choose no better."""
_UNSEEN_LOG_PROB = -7.0
"""An unseen character's log probability. Smoothing gives so little that `Müller` loses its `ü`."""
_MAX_P_VALUE = 0.05
"""The best of many settings may win by luck alone, so a paired test must confirm the gain."""


def tune(
    recognizer: Recognizer,
    counted: NgramCounts | None,
    rows: Sequence[dict[str, Any]],
    protocol: str,
    inherited: LanguageModel | None = None,
) -> LanguageModel | None:
    """The language model with the weight that significantly lowers the CER, or None.

    A few dozen samples have too few errors to show that, but enough characters to show whether the
    labels are predictable. If they are, a cautious setting is kept unless it does harm.

    A base model's language model is tuned instead if it predicts the labels better.
    """
    rows = [row for row in rows if metrics.is_scorable(row["text"], protocol)]
    rows = rows[:: sum(len(row["text"]) for row in rows) // _MAX_CHARACTERS + 1]
    candidates = _candidates(counted, inherited)
    if not rows or not candidates:
        return None
    labels, classes = [row["text"] for row in rows], recognizer.alphabet.classes
    gains = {name: _gains(recognizer, language, labels) for name, language in candidates.items()}
    name = max(gains, key=lambda name: max(sum(gains[name]), 0))
    ngrams = candidates[name].ngrams(classes)
    found = recognizer.read_with_lm_weights((row["image"] for row in rows), ngrams, _GRID)
    baseline, *others = (_edits(labels, texts, protocol) for texts in found)
    edits = dict(zip(_GRID, others, strict=True))
    setting = min(_GRID, key=lambda tried: edits[tried].sum())
    if _is_harmless(edits[setting], baseline) and _is_significant(baseline - edits[setting]):
        removed = 1 - edits[setting].sum() / baseline.sum()
        effect = f"removes {removed:.0%} of the wrong characters in validation data"
    elif _is_harmless(edits[_CAUTIOUS], baseline) and _is_significant(gains[name]):
        setting, effect = _CAUTIOUS, "predicts the validation labels and adds no errors there"
    else:
        say(f"train: {name} does not clearly help on validation data, so it is off")
        return None
    weight, bonus = setting
    say(f"train: {name}, with a weight of {weight}, {effect}")
    return candidates[name].model_copy(
        update={"weight": weight, "bonus": bonus, "calibration": None}
    )


def _candidates(
    counted: NgramCounts | None, inherited: LanguageModel | None
) -> dict[str, LanguageModel]:
    """The language models to choose from, by the names that messages give them."""
    if counted is None:
        return {}
    found = {}
    if counted.counts:
        own = LanguageModel(weight=0, bonus=0, uncounted=_UNSEEN_LOG_PROB, **counted._asdict())
        found["the language model"] = own
    # Only the starter's counts are folded, and they are of rendered text.
    if inherited and (inherited.private or inherited.folded or not counted.private):
        found["the base model's language model"] = inherited
    elif inherited:
        say("train: the base model's full counts give its labels away, so they are not inherited")
    return found


def _edits(labels: Sequence[str], texts: Sequence[str], protocol: str) -> NDArray[Any]:
    pairs = zip(labels, texts, strict=True)
    return np.array([metrics.compare(label, text, protocol).char_edits for label, text in pairs])


def _is_harmless(edits: NDArray[Any], baseline: NDArray[Any]) -> bool:
    no_more_misread = np.count_nonzero(edits) <= np.count_nonzero(baseline)
    return bool(edits.sum() <= baseline.sum() and no_more_misread)


def _is_significant(gains: ArrayLike) -> bool:
    each = np.asarray(gains)
    return each.sum() > 0 and statistics.paired_p(each, [None] * len(each)) <= _MAX_P_VALUE


def _gains(recognizer: Recognizer, language: LanguageModel, labels: Sequence[str]) -> list[float]:
    """Each label's log likelihood under the n-gram model, minus that under a unigram model."""
    model, order = recognizer.description.model, recognizer.description.order
    # With plain smoothing, so that unseen characters count against the model.
    ngrams = Ngrams(language.counts, recognizer.alphabet.classes, language.folded)
    targets = (in_case(PROTOCOLS[model.text](label), model.case) for label in labels)
    return [ngrams.gain(bidi.to_visual(text, order)) for text in targets]

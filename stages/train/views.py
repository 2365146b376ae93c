"""Choosing on held-out samples the views in which a doubtful crop is read again."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images.settings import ViewSettings
from dan_core.models.settings import ModelSettings
from dan_core.scoring import metrics, statistics
from stages.common.console import say
from stages.train import held_out
from stages.train.held_out import HeldOut

DEFAULT = ViewSettings(below=0.97)
"""A fine-tuned model is overconfident, so it doubts sooner than a general one."""
_WIDTHS = ([1.25], [0.8, 1.25], [1.25, 1.5])
_MAX_CHARACTERS = 4000
_MAX_DOUBTFUL_SHARE = 0.6
"""Beyond this, as with long lines, other widths would multiply the time of all reading."""


def choose(model: ModelSettings, samples: Sequence[HeldOut], protocol: str) -> ViewSettings:
    """The default views stay unless they do harm, and other widths are added if they help."""
    samples = [sample for sample in samples if metrics.is_scorable(sample.row["text"], protocol)]
    samples = samples[:: sum(len(sample.row["text"]) for sample in samples) // _MAX_CHARACTERS + 1]

    def read(views: ViewSettings | None) -> tuple[NDArray[Any], NDArray[Any]]:
        readings = list(held_out.read(samples, views=views))
        pairs = zip(samples, readings, strict=True)
        edits = [metrics.compare(s.row["text"], r.text, protocol).char_edits for s, r in pairs]
        return np.array(edits), np.array([reading.confidence for reading in readings])

    (once, confidences), (edits, _), chosen = read(None), read(DEFAULT), DEFAULT
    is_doubtful = confidences < DEFAULT.below
    suspects = ("unfold", "trim", "spread") * any(edits > once)
    changes: list[dict[str, Any]] = [{key: False} for key in suspects]
    if model.input.any_width and is_doubtful.sum() < _MAX_DOUBTFUL_SHARE * len(samples):
        changes += [{"widths": widths} for widths in _WIDTHS]
    affected = np.flatnonzero(is_doubtful | (edits != once))
    samples, once, edits = [samples[n] for n in affected], once[affected], edits[affected]
    for change in changes:
        if statistics.has_clearly_fewer(tried := read(chosen.replace(**change))[0], edits):
            chosen, edits = chosen.replace(**change), tried
    if any(edits != once):
        better, worse = sum(edits < once), sum(edits > once)
        say(f"train: a second look reads {better} held-out samples better, and {worse} worse")
    return chosen

"""Labelled samples, each with a model that has not trained on it."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from dan_core.reading.results import Reading
from dan_core.recognizer import Recognizer


class HeldOut(NamedTuple):
    row: dict[str, Any]
    model: Recognizer


def read(samples: Sequence[HeldOut], **changes: Any) -> Iterator[Reading]:
    """Uncalibrated readings, with these changes to each model's description."""
    for model, group in groupby(samples, lambda sample: sample.model):
        description = model.description.replace(calibration=None, **changes)
        yield from Recognizer(description, model.network).read(s.row["image"] for s in group)

"""Choosing a recipe, an input size, a length limit and a number of steps to suit training data."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dan_core.images import inputs
from dan_core.models.settings import ModelSettings
from dan_core.text.letter_case import case_of
from pipeline.init.profile import Profile
from stages.train.settings import TrainSettings

FITTED = ("quickstart", "words", "lines", "starter", "pretrained")
"""The recipes that are fitted to the data. A paper's recipe keeps the paper's values."""

_LONGEST_WORD = 48
_PIXELS_PER_CHARACTER = 14
"""At the model's height: three and a half columns of features."""
_WORD_PIXELS, _LINE_PIXELS = 32 * 128, 48 * 750
"""The size of an input in the recipes' own data, for which their steps were chosen."""
_LINE_EFFORT = 1.75
"""Most hands need more steps than the `lines` recipe's own, which is very regular."""
_FEWEST_STEPS, _MOST_EPOCHS = 600, 150

_HOLDOUT, _MOST_HOLDOUT, _WANTED_HELD_OUT = 0.05, 0.2, 50
_FEW_LABELS = range(20, 2000)
"""With fewer, a model could not adapt to another input, so it is left as it is."""
_ELASTIC_PITCH = 18 / 32
"""The width of a character at which the starter reads best, in heights."""
_TUNING_EFFORT, _MOST_TUNING_COLUMNS = 1700, 280_000
"""An imported encoder trains on this many times the root of the data's columns, up to a limit."""


def fit_holdout(labels: int) -> float:
    """A few samples would choose nothing, so a small set gives up more, to a fifth."""
    return round(min(max(_WANTED_HELD_OUT / labels, _HOLDOUT), _MOST_HOLDOUT), 3)


def choose_recipe(profiles: Sequence[Profile]) -> str:
    """The CAM learns to align words quickly, and lines very slowly."""
    long = any(p.length(0.5) > 18 or p.length(0.99) > _LONGEST_WORD for p in profiles)
    return "lines" if long else "words"


def fit_input(profiles: Sequence[Profile], model: ModelSettings) -> dict[str, Any]:
    rows = [row for profile in profiles for row in profile.examples]
    if model.input.fit == "free":
        pitch = (
            np.median([row.width / row.height / len(row.text) for row in rows]) * model.input.height
        )
        return {
            "model.input.widen": round(float(np.clip(_PIXELS_PER_CHARACTER / pitch, 0.5, 4)), 2)
        }
    if model.input.fit == "elastic":
        return {}
    longest, usual = (max(profile.length(share) for profile in profiles) for share in (1, 0.95))
    width = 32 * math.ceil(max(8 * usual, 4.5 * min(longest, _LONGEST_WORD)) / 32)
    return {"model.input.width": max(width, model.input.width)}


def fit_length(profiles: Sequence[Profile], model: ModelSettings) -> dict[str, Any]:
    """Room for every training label, short of letting a few absurd ones slow all the rest."""
    if model.alignment.part.counts:
        return {}
    longest, usual = (max(profile.length(share) for profile in profiles) for share in (1, 0.99))
    return {"model.max_length": max(model.max_length, min(longest, max(_LONGEST_WORD, 2 * usual)))}


def fit_steps(
    profiles: Sequence[Profile],
    model: ModelSettings,
    train: TrainSettings,
    unlabelled: int = 0,
    has_base: bool = False,
) -> dict[str, Any]:
    """About the recipe's time, or less where the data is too small to need it."""
    size, rows = model.input, [row for profile in profiles for row in profile.examples]
    labels = sum(profile.lengths.total() for profile in profiles) + unlabelled
    aspect = float(np.mean([row.width / row.height for row in rows]))
    width = inputs.padded_width(inputs.fitted_width(1000, round(1000 * aspect), size), size)
    if model.encoder.part.imported:
        columns = width / model.encoder.column_width
        work = min(_TUNING_EFFORT * math.sqrt(labels * columns), _MOST_TUNING_COLUMNS)
        steps = max(round(work / columns / train.batch_size / 10) * 10, 20)
        # Of many checkpoints, a small validation set would choose the luckiest.
        return {"train.steps": steps, "train.validate_every": steps}
    effort, reference = (
        (_LINE_EFFORT, _LINE_PIXELS) if train.augment == "lines" else (1, _WORD_PIXELS)
    )
    # A step also has a cost that does not grow with its input.
    affordable = effort * train.steps / (0.3 + 0.7 * width * size.height / reference)
    useful = labels * _MOST_EPOCHS / train.batch_size
    steps = max(round(min(affordable, useful) / 100) * 100, _FEWEST_STEPS)
    # The last step is nearly always the best, and a few labels would choose a luckier one.
    is_scarce = (unlabelled or has_base) and labels - unlabelled in _FEW_LABELS
    every = steps if is_scarce else min(train.validate_every, steps // 4)
    return {"train.steps": steps, "train.validate_every": every}


def fit_case(profiles: Sequence[Profile]) -> dict[str, Any]:
    """For a base model, where the labels have many letters and all are of one case."""
    characters = sum((profile.characters for profile in profiles), Counter[str]())
    case = case_of(characters, sum(profile.lengths.total() for profile in profiles))
    return {} if case == "any" else {"model.case": case}


def fit_tuning(profiles: Sequence[Profile], model: ModelSettings) -> dict[str, Any]:
    """For a base model. An imported encoder gets smaller batches as samples grow wider."""
    if not model.encoder.part.imported:
        return _fit_few(profiles, model) if _has_few(profiles, model) else {}
    aspect = np.mean([row.width / row.height for p in profiles for row in p.examples])
    if choose_recipe(profiles) == "lines":
        lines = {"train.augment": "lines", "train.select_by": "cer"}
        return {"train.batch_size": 4, "train.lr": 2e-4} | lines
    return {"train.batch_size": 16 if aspect < 4 else 8, "train.lr": 1e-4}


def fit_lesson(
    profiles: Sequence[Profile], model: ModelSettings, unlabelled: int
) -> dict[str, Any]:
    """A student reads new images better after half the rate that a few labels alone get.

    Thousands of a teacher's labels also need less dropout, and more room.
    """
    if not (unlabelled and _has_few(profiles, model)):
        return {}
    many = {"label.share": 0.88, "model.encoder.dropout": 0.2}
    return {"train.lr": 0.002} | (many if unlabelled >= _FEW_LABELS.stop else {})


def _has_few(profiles: Sequence[Profile], model: ModelSettings) -> bool:
    """Whether a model like the starter is to be tuned on a few labels."""
    labels = sum(profile.lengths.total() for profile in profiles)
    return labels in _FEW_LABELS and model.input.fit == "elastic"


def _fit_few(profiles: Sequence[Profile], model: ModelSettings) -> dict[str, Any]:
    """A model like the starter needs noise against overfitting, and room for narrow print."""
    size = model.input
    needed = [
        (_ELASTIC_PITCH * len(row.text) - inputs.ELASTIC_ROOM) * row.height / row.width
        for profile in profiles
        for row in profile.examples
    ]
    return {
        "model.input.widen": round(max(min(float(np.median(needed)), 1.5), size.widen), 2),
        "model.encoder.dropout": 0.3,
        "train.batch_size": 32,
        "train.lr": 0.004,
        "train.augment_strength": 1.4,
    }

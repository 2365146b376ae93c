"""Choosing a recipe, an input size, a length limit and a number of steps to suit training data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dan_core.images import inputs
from dan_core.settings import ModelSettings
from pipeline.params.profile import Profile
from stages.train.settings import TrainSettings

FITTED = ("quickstart", "words", "lines", "starter")
"""The recipes that are fitted to the data. A paper's recipe keeps the paper's values."""

_LONGEST_WORD = 48
_PIXELS_PER_CHARACTER = 14
"""At the model's height: three and a half columns of features."""
_WORD_PIXELS, _LINE_PIXELS = 32 * 128, 48 * 750
"""The size of an input in the recipes' own data, for which their steps were chosen."""
_FEWEST_STEPS, _MOST_EPOCHS = 600, 150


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
    profiles: Sequence[Profile], model: ModelSettings, train: TrainSettings
) -> dict[str, Any]:
    """About the recipe's time, or less where the data is too small to need it."""
    size, rows = model.input, [row for profile in profiles for row in profile.examples]
    aspect = float(np.mean([row.width / row.height for row in rows]))
    width = inputs.padded_width(inputs.fitted_width(1000, round(1000 * aspect), size), size)
    reference = _LINE_PIXELS if train.augment == "lines" else _WORD_PIXELS
    # A step also has a cost that does not grow with its input.
    affordable = train.steps / (0.3 + 0.7 * width * size.height / reference)
    useful = sum(sum(p.lengths.values()) for p in profiles) * _MOST_EPOCHS / train.batch_size
    steps = max(round(min(affordable, useful) / 100) * 100, _FEWEST_STEPS)
    return {"train.steps": steps, "train.validate_every": min(train.validate_every, steps // 4)}

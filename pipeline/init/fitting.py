"""Choosing a recipe, an input size, a length limit and a number of steps to suit training data."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dan_core.images import decoding, inputs, rows
from dan_core.images.decoding import Pixels
from dan_core.models import model_folder
from dan_core.models.settings import ModelSettings
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics
from dan_core.text.letter_case import case_of
from pipeline import recipes
from pipeline.init.profile import DatasetProfile
from stages.common.records.shards import Row
from stages.train.settings import TrainSettings

FOR_CPUS = ("quickstart", "words", "lines", "starter", "pretrained")
FITTED = (*FOR_CPUS, "gpu")
"""The recipes that are fitted to the data. A paper's recipe keeps the paper's values."""

_MAX_WORD_LENGTH = 48
_PIXELS_PER_CHARACTER = 14
"""At the model's height: three and a half columns of features."""
_WORD_PIXELS, _LINE_PIXELS = 32 * 128, 48 * 750
"""The size of an input in the recipes' own data, for which their steps were chosen."""
_LINE_FACTOR = 1.75
"""Most handwriting needs more steps than the `lines` recipe's own, very regular, manuscript."""
_MIN_STEPS, _MAX_EPOCHS = 600, 150

_MIN_STACKED = 0.05
"""With a smaller share of two-row crops, it is enough to unfold them when a reading is doubtful."""
_UNKNOWN_SCRIPT_CER = 0.8
_MIN_HOLDOUT, _MAX_HOLDOUT, _WANTED_HELD_OUT = 0.05, 0.2, 50
_FEW_LABELS = range(20, 2000)
"""With under 20 labels a model could not adapt to a wider input, so nothing is changed."""
_ELASTIC_PITCH, _IMPORTED_PITCH = 18 / 32, 0.44
"""The width of a character at which the starter and PP-OCR read best, in heights."""
_TUNING_COLUMNS_FACTOR, _MAX_TUNING_COLUMNS = 1700, 280_000
"""An imported encoder trains on factor × √(feature columns in the data) columns, up to a limit."""
_TEACHING_SHARE = 2 / 3
"""Teaching takes two trainings, so each is shorter."""


def fit_holdout(labels: int) -> float:
    """The share held out for validation. It is larger for a small set, to get enough samples."""
    return round(min(max(_WANTED_HELD_OUT / labels, _MIN_HOLDOUT), _MAX_HOLDOUT), 3)


def are_few(labels: int) -> bool:
    """So few that the hold-out is both costly and too small."""
    return _FEW_LABELS.start <= labels < _WANTED_HELD_OUT / _MAX_HOLDOUT


def fit_folds(profiles: Sequence[DatasetProfile]) -> dict[str, Any]:
    """Folds for a base with few labels."""
    has_val = any("val" in profile.splits for profile in profiles)
    # Too few long lines are wholly right for any threshold, so they get only the last pass.
    folds = 1 if choose_recipe(profiles) == "lines" else 2
    return {"train.folds": folds} if are_few(_label_count(profiles)) and not has_val else {}


def choose_recipe(profiles: Sequence[DatasetProfile]) -> str:
    """The CAM learns to align words quickly, and lines very slowly."""
    long = any(p.length(0.5) > 18 or p.length(0.99) > _MAX_WORD_LENGTH for p in profiles)
    return "lines" if long else "words"


def fit_input(profiles: Sequence[DatasetProfile], model: ModelSettings) -> dict[str, Any]:
    if model.input.fit == "free":
        pitches = _aspects(profiles, model) / [len(row.text) for row in examples(profiles)]
        widen = _PIXELS_PER_CHARACTER / (np.median(pitches) * model.input.height)
        return {"model.input.widen": round(float(np.clip(widen, 0.5, 4)), 2)}
    if model.input.fit == "elastic":
        return {}
    longest, usual = (max(profile.length(share) for profile in profiles) for share in (1, 0.95))
    width = 32 * math.ceil(max(8 * usual, 4.5 * min(longest, _MAX_WORD_LENGTH)) / 32)
    return {"model.input.width": max(width, model.input.width)}


def fit_rows(profiles: Sequence[DatasetProfile]) -> dict[str, Any]:
    """Unfold crops if some have several rows, and their labels are not of one row alone."""
    found = ((row, decoding.load(row.image)) for row in examples(profiles))
    stacks = [(row.text, pixels, parts) for row, pixels in found if (parts := rows.stacked(pixels))]
    if len(stacks) < max(_MIN_STACKED * len(examples(profiles)), 2):
        return {}
    starter, labels = Recognizer.load(model_folder.STARTER, "cpu"), [s[0] for s in stacks]

    def cer(images: Iterable[Pixels]) -> float:
        texts = (reading.text for reading in starter.read(images, voting="none"))
        return metrics.count_errors(labels, texts, "exact").scores()["cer"]

    whole = cer(pixels for _, pixels, _ in stacks)
    unfolded = cer(rows.join(pixels, parts) for _, pixels, parts in stacks)
    helps = unfolded < whole
    if min(whole, unfolded) > _UNKNOWN_SCRIPT_CER:  # Then labels must be long enough for all rows.
        pitches = [sum(part.aspect for part in parts) / len(text) for text, _, parts in stacks]
        helps = bool(np.median(pitches) < 1.2)
    return {"model.input.unfold": True} if helps else {}


def fit_length(profiles: Sequence[DatasetProfile], model: ModelSettings) -> dict[str, Any]:
    """A `max_length` that fits every training label, except outliers that would slow the rest."""
    if model.alignment.part.counts:
        return {}
    longest, usual = (max(profile.length(share) for profile in profiles) for share in (1, 0.99))
    needed = min(longest, max(_MAX_WORD_LENGTH, 2 * usual))
    return {"model.max_length": max(model.max_length, needed)}


def fit_steps(
    profiles: Sequence[DatasetProfile],
    model: ModelSettings,
    train: TrainSettings,
    unlabelled: int = 0,
    has_base: bool = False,
    is_teacher: bool = False,
) -> dict[str, Any]:
    """Steps that take about as long as the recipe's own, or fewer if the data is small."""
    size, labels = model.input, _label_count(profiles) + unlabelled
    aspect = float(_aspects(profiles, model).mean())
    width = inputs.padded_width(inputs.fitted_width(1000, round(1000 * aspect), size), size)
    if model.encoder.part.imported:
        columns = width / model.encoder.column_width
        share = _TEACHING_SHARE if unlabelled or is_teacher else 1
        work = min(share * _TUNING_COLUMNS_FACTOR * (labels * columns) ** 0.5, _MAX_TUNING_COLUMNS)
        steps = max(round(work / columns / train.batch_size / 10) * 10, 20)
        # Of many checkpoints, a small validation set would choose the luckiest.
        return {"train.steps": steps, "train.validate_every": steps}
    is_lines = train.augment == "lines"
    factor, reference = (_LINE_FACTOR, _LINE_PIXELS) if is_lines else (1, _WORD_PIXELS)
    # A step also has a cost that does not grow with its input.
    affordable = factor * train.steps / (0.3 + 0.7 * width * size.height / reference)
    useful = labels * _MAX_EPOCHS / train.batch_size
    steps = max(round(min(affordable, useful) / 100) * 100, _MIN_STEPS)
    # The last step is nearly always the best, and a few labels would choose a luckier one.
    is_scarce = (unlabelled or has_base) and labels - unlabelled in _FEW_LABELS
    every = steps if is_scarce else min(train.validate_every, steps // 4)
    return {"train.steps": steps, "train.validate_every": every}


def fit_case(profiles: Sequence[DatasetProfile]) -> dict[str, Any]:
    """Make a base model read in one case, if the labels have many letters and all are in it."""
    characters = sum((profile.characters for profile in profiles), Counter[str]())
    case = case_of(characters, _label_count(profiles))
    return {} if case == "any" else {"model.case": case}


def fit_fine_tuning(
    profiles: Sequence[DatasetProfile], model: ModelSettings, unlabelled: int = 0
) -> dict[str, Any]:
    """Choose among the files in recipes/fine_tuning."""
    if model.encoder.part.imported:
        if choose_recipe(profiles) == "lines":
            return recipes.fine_tuning("imported-lines")
        is_wide = _aspects(profiles, model).mean() >= 4
        keys = recipes.fine_tuning("imported-wide-words" if is_wide else "imported-words")
        return keys | _fit_width(profiles, model, _IMPORTED_PITCH, room=0)
    if model.input.fit != "elastic" or _label_count(profiles) not in _FEW_LABELS:
        return {}
    keys = _fit_width(profiles, model, _ELASTIC_PITCH, inputs.ELASTIC_ROOM)
    keys |= recipes.fine_tuning("few-labels")
    if unlabelled:
        is_many = unlabelled >= _FEW_LABELS.stop
        keys |= recipes.fine_tuning("student-many-images" if is_many else "student")
    return keys


def _fit_width(
    profiles: Sequence[DatasetProfile], model: ModelSettings, pitch: float, room: float
) -> dict[str, Any]:
    """Widen narrow print towards a character width of `pitch`. The model adds `room` itself."""
    lengths = np.array([len(row.text) for row in examples(profiles)])
    needed = (pitch * lengths - room) / _aspects(profiles, model)
    # Unfolded crops have no margins, and must not hide the narrow print of the others.
    usual = float(np.quantile(needed, 0.75 if model.input.unfold else 0.5))
    widen = max(min(usual, 1.5), model.input.widen)
    return {"model.input.widen": round(widen, 2)}


def examples(profiles: Sequence[DatasetProfile]) -> list[Row]:
    return [row for profile in profiles for row in profile.examples]


def _label_count(profiles: Sequence[DatasetProfile]) -> int:
    return sum(profile.lengths.total() for profile in profiles)


def _aspects(profiles: Sequence[DatasetProfile], model: ModelSettings) -> NDArray[Any]:
    """Each example's width over its height, once the model has unfolded it."""

    def aspect(row: Row) -> float:
        parts = rows.stacked(decoding.load(row.image)) if model.input.unfold else ()
        return sum(part.aspect for part in parts) or row.width / row.height

    return np.array(list(map(aspect, examples(profiles))))

"""Recording each sample's split, before DVC deletes a set's shards to convert it again."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from dan_core.datasets.splits import SPLITS
from dan_core.errors import UserError
from dan_core.models import model_folder
from pipeline.params import paths
from pipeline.params.schema import Params
from stages.common import hashing, holdout, layout
from stages.common.records import data_index, shards, sidecars, trained_on


def adopt(name: str, seed: int, share: float, folder: Path) -> None:
    """Record the splits of shards that came from an earlier release or from `dvc pull`, once."""
    if (layout.SPLIT_HISTORY / name).exists():
        return
    if (share or name == layout.PSEUDO_LABELS) and (folder / shards.MANIFEST).exists():
        found = [
            (hashing.short_hash(image.hash), side)
            for side, split in enumerate(SPLITS)
            for row, image in sidecars.read_rows(folder, split, ["file"])
            if (name, row["file"]) != (layout.PSEUDO_LABELS, layout.TEACHER)
        ]
        samples, sides = np.array(found, np.uint64).reshape(-1, 2).T
        holdout.HoldOut(name, seed, share).remember(samples, sides.astype(np.int8))
    (layout.SPLIT_HISTORY / name).mkdir(parents=True, exist_ok=True)


def note_earlier_models(params: Params) -> None:
    holdout.keep_in_training(_trained_on(params))


def images_of(model: Path) -> model_folder.TrainedOn | None:
    """A model's training images: from its own list, or else from the workspace that trained it."""
    if listed := model_folder.read_description(model).trained_on:
        return listed
    for root in (model.resolve().parent.parent, Path()):
        with suppress(UserError, OSError):
            if model_folder.fingerprint(root / layout.MODEL) == model_folder.fingerprint(model):
                return trained_on.collect(data_index.read(root / layout.PRIORS), root=root)
    return None


def _trained_on(params: Params) -> Iterator[hashing.ShortHashes]:
    named = paths.watched(params)
    # A student never gets its teacher's weights, and could not be validated if all were left out.
    listings = {"train.base": trained_on.labelled, "label.teacher": trained_on.before_last_pass}
    for key, listed in listings.items():
        if folder := named[key]:
            with suppress(UserError):  # A teacher need not be a model of ours.
                yield listed(images_of(Path(folder)))

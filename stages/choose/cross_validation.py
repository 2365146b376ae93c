"""Answering for labelled photographs with a chooser and a recogniser that have not seen them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from dan_core import parallel
from dan_core.images import decoding
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from stages.choose.settings import ChooseJob
from stages.common import hashing, holdout, layout
from stages.common.console import progress
from stages.common.photos import outcomes, records
from stages.common.photos.learning import TrainingData
from stages.common.photos.outcomes import Outcome
from stages.common.photos.records import Photo
from stages.common.photos.searching import Searcher
from stages.common.records import sidecars, trained_on

_FOLDS, _MAX_PHOTOS = 5, 500


def run(job: ChooseJob, searcher: Searcher, data: TrainingData) -> list[Outcome]:
    groups = sorted(set(data.groups.values()), key=holdout.group_hash)
    fold_of = {group: number % _FOLDS for number, group in enumerate(groups)}
    choosers = [data.choosers(frozenset(groups[fold::_FOLDS])) for fold in range(_FOLDS)]
    folders = [layout.MODEL, *layout.TRAINING.glob(layout.VALIDATED.name), *_fold_models()]
    models = {folder: Recognizer.load(folder) for folder in folders}

    def answer(task: tuple[Photo, Path]) -> Outcome:
        photo, folder = task
        own, pixels = (
            choosers[fold_of.get(photo.group or photo.hash, 0)],
            decoding.load(photo.image),
        )
        looks, read = searcher.looks(photo, pixels), models[folder].read
        return outcomes.of(photo, pixels, looks, own, read, job.fields.rtl, job.protocol)

    count = sum(1 for _ in _held_out(job, data, folders))
    tasks, threads, found = _held_out(job, data, folders), parallel.threads(), []
    with progress("choose", count) as update:
        for outcome in parallel.prefetch_map(answer, tasks, 2 * threads, threads):
            found.append(outcome)
            update(len(found))
    return found


def _fold_models() -> list[Path]:
    return sorted(layout.FOLD_MODELS.glob("*"))


def _held_out(
    job: ChooseJob, data: TrainingData, folders: list[Path]
) -> Iterator[tuple[Photo, Path]]:
    """Photographs, each with the first of the models that has trained on none of its crops."""
    crops: dict[str | None, list[int]] = defaultdict(list)
    for name in {*job.sets.train, *job.sets.val}:
        for split in ("train", "val"):
            for _, image in sidecars.read_rows(layout.SHARDS / name, split, ["id"]):
                crops[image.page].append(hashing.short_hash(image.hash))
    listed = {folder: model_folder.read_description(folder).trained_on for folder in folders}
    seen = {folder: set(trained_on.seen(images).tolist()) for folder, images in listed.items()}
    # Without folds, the only new training photographs are those in which nothing was found.
    training = records.of_sets(job.sets.train if _fold_models() else [], "train")
    used = (photo for photo in training if photo.hash in data.groups)
    for photo in islice(chain(records.of_sets(job.sets.val, "val"), used), _MAX_PHOTOS):
        own = [hashing.short_hash(photo.hash), *crops[photo.hash]]
        if folder := next((f for f in folders if seen[f].isdisjoint(own)), None):
            yield photo, folder

"""Answering for labelled photographs with a chooser and a recogniser that have not seen them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path

from dan_core import parallel
from dan_core.fields import answers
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


class CrossValidation:
    def __init__(self, job: ChooseJob, searcher: Searcher, data: TrainingData) -> None:
        self.job, self.searcher, self.data = job, searcher, data
        groups = sorted(set(data.groups.values()), key=holdout.group_hash)
        self._fold_of = {group: number % _FOLDS for number, group in enumerate(groups)}
        self._choosers = [data.choosers(frozenset(groups[n::_FOLDS])) for n in range(_FOLDS)]
        folders = [layout.MODEL, *layout.TRAINING.glob(layout.VALIDATED.name), *_fold_models()]
        self._models = {folder: Recognizer.load(folder) for folder in folders}

    def outcomes(self, is_quick: bool) -> list[Outcome]:
        tasks = partial(_held_out, self.job, self.data, list(self._models))
        answer, threads, found = partial(self._answer, is_quick), parallel.threads(), []
        with progress("choose", sum(1 for _ in tasks())) as update:
            for outcome in parallel.prefetch_map(answer, tasks(), 2 * threads, threads):
                found.append(outcome)
                update(len(found))
        return found

    def _answer(self, is_quick: bool, task: tuple[Photo, Path]) -> Outcome:
        (photo, folder), rtl = task, self.job.fields.rtl
        choosers = self._choosers[self._fold_of.get(photo.group or photo.hash, 0)]
        looks = self.searcher.looks(photo, pixels := decoding.load(photo.image))
        if is_quick:
            looks = self.searcher.search.looks(pixels, (), partial(answers.has_all, choosers, rtl))
        return outcomes.of(photo, pixels, looks, choosers, self._models[folder].read, rtl)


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

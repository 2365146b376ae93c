"""The short trainings of `train.folds`, after the main one.

Cross-validation gives a held-out reading of every training label, to choose views and to calibrate
on. Then a last pass goes on from the validated model, with the validation labels too.
"""

import math
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

from dan_core.models.language_model import LanguageModel
from dan_core.models.model_folder import Description
from dan_core.recognizer import Recognizer
from dan_core.text.ngrams import Packed
from stages.common import layout
from stages.common.compute import storage
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import data_index, trained_on, validation
from stages.train import checkpoints, in_process, prepare, runs
from stages.train.held_out import HeldOut
from stages.train.monitor import Monitor
from stages.train.settings import TrainJob
from stages.train.training_inputs import TrainingInputs

_FOLD_STEPS, _LAST_PASS_STEPS = 1 / 6, 1 / 8
"""Their shares of `train.steps`."""
_LAST_PASS_LR = 0.5
_REPEATS = 3
"""Extra copies of the validation samples in the last pass. The model already knows the rest."""
_AREA = "fold-checkpoints"


@dataclass
class Folds:
    job: TrainJob
    runtime: RuntimeSettings
    is_trained: bool
    """False if the main training did harm, so that the model is still the one it started from."""
    _checkpoints: list[str] = field(default_factory=list)
    _models: dict[str, Recognizer] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.is_trained and self.job.fold_base:  # The model is its own teacher.
            mix = {name: w for name, w in self.job.mix.items() if name != layout.PSEUDO_LABELS}
            self.job, self.is_trained = self.job.replace(mix=mix), True

    def cross_validate(self, model: Recognizer) -> list[HeldOut]:
        """The training samples, each with a model that is like `model` but has not seen it."""
        base = self.job.fold_base or self.job.train.base
        job = self._shortened(_FOLD_STEPS).with_train(base=base)
        samples: list[HeldOut] = []
        for folder in data_index.folds():
            index = data_index.read(folder)
            inputs = self._inputs(job, index.replace(val={}))
            rows = validation.sample(index, job.train.validation_limit)
            seen = trained_on.seen(inputs.base.trained_on if inputs.base else None)
            rows = list(compress(rows, trained_on.are_new((row["image"] for row in rows), seen)))
            trains = self.is_trained and bool(rows)
            weights = self._train(inputs, folder).last if trains else model.network.state_dict()
            fold = _with_weights(model, weights, folder)
            fold.network.to(in_process.device(job.train))
            samples += [HeldOut(row, fold) for row in rows]
            if self.job.saves_folds:
                images = trained_on.collect(index, inputs.base)
                fold.description = fold.description.replace(trained_on=images)
                self._models[folder.name] = fold
        return samples

    def save(self, folder: Path, tuned: Description) -> None:
        """Write the folds' models, with the views and calibrations that were chosen on them."""
        for name, fold in self._models.items():
            language = fold.description.language
            if language and tuned.language:
                language = language.replace(calibration=tuned.language.calibration)
            own = tuned.replace(language=language, trained_on=fold.description.trained_on)
            Recognizer(own, fold.network).save(folder / name)

    def last_pass(self, model: Recognizer, saved: Path) -> Recognizer | None:
        """`model`, which is in the folder `saved`, trained further on every label."""
        folder = layout.PRIORS / data_index.LAST_PASS
        if not (self.is_trained and folder.exists()):
            return None
        before, index = data_index.read(), data_index.read(folder)
        train = {
            name: parts + _REPEATS * parts[len(before.train[name]) :]
            for name, parts in index.train.items()
        }
        lr = self.job.train.lr * _LAST_PASS_LR
        job = self._shortened(_LAST_PASS_STEPS).with_train(base=str(saved), lr=lr)
        checkpoint = self._train(self._inputs(job, index.replace(train=train)), folder)
        if not checkpoint.progress.best_step:
            say("train: the last pass made the validation labels' readings worse, so it is undone")
            return None
        final = _with_weights(model, checkpoint.best, folder)
        images = trained_on.after_last_pass(index, model.description)
        final.description = final.description.replace(trained_on=images)
        say("train: a last pass has added the validation labels. Their scores are from before it.")
        return final

    def delete_checkpoints(self) -> None:
        for folder in self._checkpoints:
            storage.delete(folder)

    def _shortened(self, share: float) -> TrainJob:
        train = self.job.train
        steps, warmup = math.ceil(share * train.steps), math.ceil(share * train.warmup)
        return self.job.with_train(
            steps=steps, warmup=warmup, validate_every=steps, try_halfway=False
        )

    def _inputs(self, job: TrainJob, index: data_index.DataIndex) -> TrainingInputs:
        inputs = prepare.training_inputs(job, index, self.runtime.ray, _AREA)
        self._checkpoints.append(inputs.checkpoints)
        return inputs

    def _train(self, inputs: TrainingInputs, folder: Path) -> checkpoints.Checkpoint:
        monitor = Monitor(inputs.job, self.runtime.mlflow, inputs.checkpoints, live=False)
        return runs.train(inputs, self.runtime.ray, monitor, f"train, {folder.name}")


def _with_weights(model: Recognizer, weights: checkpoints.Weights, priors: Path) -> Recognizer:
    other = Recognizer(model.description.replace(language=_recounted(model, priors)))
    other.network.load_state_dict(weights)
    return other


def _recounted(model: Recognizer, priors: Path) -> LanguageModel | None:
    """A language model that was counted from the labels gets the counts in `priors`."""
    language = model.description.language
    own, other = data_index.read_ngrams(), data_index.read_ngrams(priors)
    if not (language and own and other and language.counts == Packed.of(own.counts)):
        return language
    return language.replace(counts=Packed.of(other.counts)) if other.counts else None

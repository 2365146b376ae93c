"""The training loop of one worker."""

import time
from collections import defaultdict
from copy import deepcopy

import safetensors.torch
import torch

from dan_core.io import files
from dan_core.models.batch import Batch
from dan_core.models.transfer import for_alphabet, he_normal, load_backbone, transfer
from dan_core.recognizer import Recognizer
from dan_core.text.alphabet import Alphabet
from stages.common.compute import storage
from stages.train import checkpoints, optimizers
from stages.train.data import batches
from stages.train.distributed.worker_context import WorkerContext
from stages.train.selection import Selector
from stages.train.training_inputs import Emit, TrainingInputs
from stages.train.update import Updater

_POINTS = 100
"""Rows of the training history."""
_NEWS_SECONDS = 2


class Loop:
    def __init__(self, inputs: TrainingInputs, worker: WorkerContext, emit: Emit) -> None:
        self.inputs, self.worker = inputs, worker
        self.job, self.settings = inputs.job, inputs.job.train
        self.emit: Emit = emit if worker.rank == 0 else lambda event: None
        torch.manual_seed(self.job.seed)
        self.recognizer = Recognizer(inputs.description())
        self.network = self.recognizer.network
        if self.settings.init == "he":
            he_normal(self.network)
        if inputs.base_weights:
            weights = safetensors.torch.load(storage.read(inputs.base_weights))
            if inputs.base:
                known, wanted = Alphabet(inputs.base.alphabet), self.recognizer.alphabet
                weights = for_alphabet(weights, known, wanted, self.job.model.case)
            transfer(weights, self.network)
        elif inputs.encoder_weights:
            weights = safetensors.torch.load(storage.read(inputs.encoder_weights))
            load_backbone(weights, self.network.encoder.levels[0])
        self.network.to(worker.device)
        self.progress = checkpoints.Progress()
        self.selector = Selector(inputs, self.recognizer, worker)
        self.updater = Updater(inputs, self.network, worker)
        self.optimizers, self.model = self.updater.optimizers, self.updater.model
        self._writer = checkpoints.Writer(inputs.checkpoints)
        self._resume()

    @property
    def best(self) -> checkpoints.Weights:
        return self.selector.best

    def supply(self) -> batches.Supply:
        worker, start = self.worker, self.progress.step
        pinned = worker.device.type == "cuda"
        index = self.inputs.index
        return batches.load(
            self.job, index, worker.rank, worker.size, start, worker.loaders, pinned
        )

    def run(self) -> checkpoints.Progress:
        with self._writer:
            self._run()
        self.emit({"digests": self.worker.gather(self._digest())})
        return self.progress

    def _run(self) -> None:
        progress, settings, supply = self.progress, self.settings, self.supply()
        last = settings.steps
        if self.inputs.base_weights and not progress.history:
            self._record(
                {"step": 0} | self.selector.validate(progress)
            )  # The start is the score to beat.
        losses: dict[str, list[float]] = defaultdict(list)
        started = told = time.monotonic()
        started -= progress.seconds
        while progress.step < last:
            for name, value in self.step(*next(supply)).items():
                losses[name].append(value)
            progress.step += 1
            progress.seconds = time.monotonic() - started
            validating = progress.step % settings.validate_every == 0 or progress.step == last
            if validating or progress.step % max(settings.steps // _POINTS, 1) == 0:
                row = {"step": progress.step, "lr": optimizers.rate(progress.step - 1, settings)}
                row |= {name: sum(values) / len(values) for name, values in losses.items()}
                self._record(row | (self.selector.validate(progress) if validating else {}))
                losses.clear()
            if progress.step % settings.checkpoint_every == 0 or progress.step == last:
                self._save()
            if time.monotonic() - told > _NEWS_SECONDS:
                told = time.monotonic()
                self.emit({"step": progress.step})

    def step(self, batch: Batch, ids: list[str]) -> dict[str, float]:
        return self.updater.step(self.progress.step, batch, ids)

    def _record(self, row: dict[str, float]) -> None:
        self.progress.history.append(row)
        self.emit({"metrics": row})

    def _save(self) -> None:
        self.worker.share_buffers(self.network)
        if self.worker.rank == 0:
            last = checkpoints.weights_of(self.network)
            if self.progress.best_scores is None:
                self.selector.best, self.progress.best_step = last, self.progress.step
            state = checkpoints.optimizer_state(self.optimizers)
            checkpoint = checkpoints.Checkpoint(deepcopy(self.progress), last, self.best, state)
            self._writer.save(checkpoint)

    def _resume(self) -> None:
        def damaged(location: str) -> None:
            self.emit({"note": f"{location} is damaged, so an earlier state is used"})

        checkpoint = checkpoints.newest(self.inputs.checkpoints, damaged)
        if checkpoint is not None:
            self.progress, self.selector.best = checkpoint.progress, checkpoint.best
            self.network.load_state_dict(checkpoint.last)
            checkpoints.restore_optimizers(self.optimizers, checkpoint.optimizers)
            self.emit({"note": f"resuming from step {self.progress.step:,}"})

    def _digest(self) -> str:
        weights = checkpoints.weights_of(self.network)
        return files.bytes_hash(safetensors.torch.save(weights))

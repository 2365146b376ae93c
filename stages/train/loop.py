"""The training loop of one worker."""

import time
from collections import defaultdict
from collections.abc import Iterator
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
from stages.train.data.batch_builder import LoadedBatch
from stages.train.distributed.worker_context import WorkerContext
from stages.train.training_inputs import EventCallback, TrainingInputs
from stages.train.training_step import TrainingStep
from stages.train.validator import Validator

_HISTORY_ROWS = 100
_REPORT_SECONDS = 2


class TrainingLoop:
    def __init__(
        self, inputs: TrainingInputs, worker: WorkerContext, on_event: EventCallback
    ) -> None:
        self.inputs, self.worker = inputs, worker
        self.job, self.settings = inputs.job, inputs.job.train
        self.on_event: EventCallback = on_event if worker.rank == 0 else lambda event: None
        torch.manual_seed(self.job.seed)
        self.recognizer = Recognizer(inputs.description())
        self.network = self.recognizer.network
        self._initialise()
        self.network.to(worker.device)
        self.progress = checkpoints.Progress()
        self.validator = Validator(inputs, self.recognizer, worker)
        self.training_step = TrainingStep(inputs, self.network, worker)
        self._writer = checkpoints.Writer(inputs.checkpoints)
        self._resume()

    def load_batches(self) -> Iterator[LoadedBatch]:
        worker, start, index = self.worker, self.progress.step, self.inputs.index
        pin = worker.device.type == "cuda"
        return batches.load(self.job, index, worker.rank, worker.size, start, worker.loaders, pin)

    def run(self) -> checkpoints.Progress:
        try:
            self._run()
        finally:
            self._writer.wait()
        weights = safetensors.torch.save(checkpoints.copy_weights(self.network))
        self.on_event({"digests": self.worker.gather(files.bytes_hash(weights))})
        return self.progress

    def _run(self) -> None:
        progress, settings, loader = self.progress, self.settings, self.load_batches()
        last = settings.steps
        if self.inputs.base_weights and not progress.history:
            self._record({"step": 0} | self.validator.validate(progress))  # The score to beat.
        losses: dict[str, list[float]] = defaultdict(list)
        started = reported = time.monotonic()
        started -= progress.seconds
        while progress.step < last:
            for name, value in self.step(*next(loader)).items():
                losses[name].append(value)
            progress.step += 1
            progress.seconds = time.monotonic() - started
            validating = progress.step % settings.validate_every == 0 or progress.step == last
            if validating or progress.step % max(settings.steps // _HISTORY_ROWS, 1) == 0:
                lr = optimizers.learning_rate(progress.step - 1, settings)
                row = {"step": progress.step, "lr": lr}
                row |= {name: sum(values) / len(values) for name, values in losses.items()}
                self._record(row | (self.validator.validate(progress) if validating else {}))
                losses.clear()
            if progress.step % settings.checkpoint_every == 0 or progress.step == last:
                self._save()
            if time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                self.on_event({"step": progress.step})

    def step(self, batch: Batch, ids: list[str]) -> dict[str, float]:
        return self.training_step.run(self.progress.step, batch, ids)

    def _record(self, row: dict[str, float]) -> None:
        self.progress.history.append(row)
        self.on_event({"metrics": row})

    def _save(self) -> None:
        self.worker.broadcast_buffers(self.network)
        if self.worker.rank == 0:
            last = checkpoints.copy_weights(self.network)
            if self.progress.best_scores is None:
                self.validator.best_weights, self.progress.best_step = last, self.progress.step
            state = checkpoints.optimizer_state(self.training_step.optimizers)
            best = self.validator.best_weights
            self._writer.save(checkpoints.Checkpoint(deepcopy(self.progress), last, best, state))

    def _resume(self) -> None:
        def damaged(location: str) -> None:
            self.on_event({"note": f"{location} is damaged, so an earlier state is used"})

        checkpoint = checkpoints.load_latest(self.inputs.checkpoints, damaged)
        if checkpoint is not None:
            self.progress, self.validator.best_weights = checkpoint.progress, checkpoint.best
            self.network.load_state_dict(checkpoint.last)
            checkpoints.restore_optimizers(self.training_step.optimizers, checkpoint.optimizers)
            self.on_event({"note": f"resuming from step {self.progress.step:,}"})

    def _initialise(self) -> None:
        inputs = self.inputs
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

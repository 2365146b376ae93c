"""The training loop of one worker."""

import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn

from dan_core import files, metrics
from dan_core.errors import UserError
from dan_core.model_folder import Description
from dan_core.models.network import Batch
from dan_core.models.transfer import halfway, load_backbone, transfer
from dan_core.recognizer import Recognizer
from stages import storage
from stages.priors.index import Index
from stages.train import batches, checkpoints, optimizers, validation
from stages.train.settings import TrainJob
from stages.train.team import Team

Emit = Callable[[dict[str, Any]], None]
"""Sends the driver a `step`, a row of `metrics`, a `note`, or each worker's final `digests`."""

_POINTS = 100
"""Rows of the training history."""
_NEWS_SECONDS = 2


@dataclass(frozen=True)
class Assignment:
    job: TrainJob
    index: Index
    checkpoints: str
    base_weights: str | None = None
    encoder_weights: str | None = None

    def description(self) -> Description:
        alphabet, direction = self.index.alphabet, self.index.direction
        return Description(model=self.job.model, alphabet=alphabet, direction=direction)


class Loop:
    def __init__(self, assignment: Assignment, team: Team, emit: Emit) -> None:
        self.assignment, self.team = assignment, team
        self.job, self.settings = assignment.job, assignment.job.train
        self.emit: Emit = emit if team.rank == 0 else lambda event: None
        torch.manual_seed(self.job.seed)
        self.recognizer = Recognizer(assignment.description())
        self.network = self.recognizer.network
        if assignment.base_weights:
            transfer(safetensors.torch.load(storage.read(assignment.base_weights)), self.network)
        elif assignment.encoder_weights:
            weights = safetensors.torch.load(storage.read(assignment.encoder_weights))
            load_backbone(weights, self.network.encoder.levels[0])
        self.network.to(team.device)
        self._parameters = list(self.network.parameters())  # Finding them at each step is slow.
        self.half = team.half_precision(self.settings.precision)
        self.scaler = torch.amp.GradScaler(team.device.type, enabled=self.half == torch.float16)
        spread = partial(team.map_matrices, meanwhile=self._load_ahead)
        self.optimizers = optimizers.build(self.network, self.settings, spread)
        self.progress, self.best = checkpoints.Progress(), checkpoints.weights_of(self.network)
        self._base = self.best if assignment.base_weights and self.settings.try_halfway else None
        rows = validation.sample(assignment.index, self.settings.validation_limit)
        self.can_validate, self.validation = bool(rows), rows[team.rank :: team.size]
        self._resume()
        self._supply: batches.Supply | None = None
        self.model = team.wrap(self.network, meanwhile=self._load_ahead)

    def run(self) -> checkpoints.Progress:
        progress, settings, team = self.progress, self.settings, self.team
        last = settings.steps
        self._supply = batches.load(
            self.job, self.assignment.index, team.rank, team.size, progress.step, team.loaders
        )
        if self.assignment.base_weights and not progress.history:
            self._record({"step": 0} | self._validate())  # The start is the score to beat.
        losses: dict[str, list[float]] = defaultdict(list)
        started = told = time.monotonic()
        started -= progress.seconds
        while progress.step < last:
            for name, value in self.step(*next(self._supply)).items():
                losses[name].append(value)
            progress.step += 1
            progress.seconds = time.monotonic() - started
            validating = progress.step % settings.validate_every == 0 or progress.step == last
            if validating or progress.step % max(settings.steps // _POINTS, 1) == 0:
                row = {"step": progress.step, "lr": optimizers.rate(progress.step - 1, settings)}
                row |= {name: sum(values) / len(values) for name, values in losses.items()}
                self._record(row | (self._validate() if validating else {}))
                losses.clear()
            if progress.step % settings.checkpoint_every == 0 or progress.step == last:
                self._save()
            if time.monotonic() - told > _NEWS_SECONDS:
                told = time.monotonic()
                self.emit({"step": progress.step})
        self.emit({"digests": team.gather(self._digest())})
        return progress

    def step(self, batch: Batch, ids: list[str]) -> dict[str, float]:
        settings, step = self.settings, self.progress.step
        self.team.seed(Random(f"{self.job.seed} {self.team.rank} {step}").getrandbits(63))
        if self.assignment.base_weights and step <= settings.warmup:
            self._ease_statistics(optimizers.warmed(step, settings))
        batch = batch.to(self.team.device)
        with torch.autocast(self.team.device.type, self.half, enabled=self.half is not None):
            parts = self.model(batch)
        weights = {"text": 1.0, "gate": settings.gate_weight, "ctc": settings.ctc_weight}
        each = torch.stack([weights[name] * part for name, part in parts.items()]).sum(dim=0)
        characters = (batch.labels.lengths + 1).sum()
        loss = each.sum() / characters
        self._require_finite(each, ids)

        for parameter in self._parameters:
            parameter.grad = None
        self.scaler.scale(loss).backward()
        for optimizer in self.optimizers:
            self.scaler.unscale_(optimizer)
        self._clip_gradients()
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = optimizers.rate(step, settings)
            self.scaler.step(optimizer)
        self.scaler.update()
        means = {f"loss_{name}": (part.sum() / characters).item() for name, part in parts.items()}
        return {"loss": loss.item()} | means

    def _clip_gradients(self) -> None:
        gradients = [p.grad for p in self._parameters if p.grad is not None]
        norm = nn.utils.get_total_norm(gradients, foreach=True)
        if norm + 1e-6 > self.settings.clip:  # Most steps need no scaling, which takes time.
            nn.utils.clip_grads_with_norm_(self._parameters, self.settings.clip, norm, foreach=True)

    def _load_ahead(self) -> bool:
        return self._supply is not None and self._supply.work_ahead()

    def _ease_statistics(self, share: float) -> None:
        """Warm batch norm up like the weights, so fine-tuning starts where the base ended."""
        for module in self.network.modules():
            if isinstance(module, nn.BatchNorm2d):
                module.momentum = 0.1 * share

    def _require_finite(self, losses: Tensor, ids: list[str]) -> None:
        if bad := [id_ for id_, ok in zip(ids, losses.isfinite().tolist(), strict=True) if not ok]:
            raise UserError(
                f"the loss is not finite at step {self.progress.step + 1}, on samples "
                f"{', '.join(bad)}. If that is the whole batch, lower train.lr or set "
                "train.precision to float32. Otherwise check those samples."
            )

    def _validate(self) -> dict[str, float]:
        if not self.can_validate:
            return {}
        self.team.share_buffers(self.network)
        results = []
        if self._base and self.progress.step:
            tuned = checkpoints.weights_of(self.network)
            self.network.load_state_dict(halfway(self._base, tuned))
            results.append(self._compete())
            self.network.load_state_dict(tuned)
        scores = max([*results, self._compete()], key=self._merit)
        return {f"val_{name}": value for name, value in scores.items() if name != "n"}

    def _compete(self) -> dict[str, float]:
        """Score the network's present weights, and keep them if they are the best so far."""
        readings = self.recognizer.read(row["image"] for row in self.validation)
        labels = (row["text"] for row in self.validation)
        mine = metrics.tally(labels, (reading.text for reading in readings), self.job.protocol)
        scores = sum(self.team.gather(mine), metrics.Tally()).scores()
        best = self.progress.best_scores
        if best is None or self._merit(scores) >= self._merit(best):
            self.progress.best_scores, self.progress.best_step = scores, self.progress.step
            self.best = checkpoints.weights_of(self.network)
        return scores

    def _merit(self, scores: dict[str, float]) -> tuple[float, ...]:
        merit = scores["accuracy"], -scores["cer"]
        return merit if self.settings.select_by == "accuracy" else merit[::-1]

    def _record(self, row: dict[str, float]) -> None:
        self.progress.history.append(row)
        self.emit({"metrics": row})

    def _save(self) -> None:
        self.team.share_buffers(self.network)
        if self.team.rank == 0:
            last = checkpoints.weights_of(self.network)
            if self.progress.best_scores is None:
                self.best, self.progress.best_step = last, self.progress.step
            state = checkpoints.optimizer_state(self.optimizers)
            checkpoint = checkpoints.Checkpoint(self.progress, last, self.best, state)
            checkpoints.save(self.assignment.checkpoints, checkpoint)

    def _resume(self) -> None:
        def damaged(location: str) -> None:
            self.emit({"note": f"{location} is damaged, so an earlier state is used"})

        checkpoint = checkpoints.newest(self.assignment.checkpoints, damaged)
        if checkpoint is not None:
            self.progress, self.best = checkpoint.progress, checkpoint.best
            self.network.load_state_dict(checkpoint.last)
            checkpoints.restore_optimizers(self.optimizers, checkpoint.optimizers)
            self.emit({"note": f"resuming from step {self.progress.step:,}"})

    def _digest(self) -> str:
        weights = checkpoints.weights_of(self.network)
        return files.bytes_hash(safetensors.torch.save(weights))

"""One training step: the losses of a batch, their gradient, and the optimisers' update."""

import math
from collections import defaultdict
from contextlib import nullcontext
from itertools import pairwise
from random import Random

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.models.batch import Batch
from stages.train import optimizers
from stages.train.distributed import statistics
from stages.train.distributed.worker_context import WorkerContext
from stages.train.training_inputs import TrainingInputs


class Updater:
    def __init__(self, inputs: TrainingInputs, network: nn.Module, worker: WorkerContext) -> None:
        self.network, self.worker = network, worker
        self.seed, self.settings = inputs.job.seed, inputs.job.train
        self.fine_tuning = bool(inputs.base_weights)
        self.shares = statistics.are_shared(inputs.job, worker.size)
        if self.shares:
            statistics.share(network)
        _freeze(network.get_submodule("encoder"), self.settings.freeze)
        self._parameters = list(network.parameters())  # Finding them at each step is slow.
        self.half = worker.half_precision(self.settings.precision)
        self.scaler = torch.amp.GradScaler(worker.device.type, enabled=self.half == torch.float16)
        self.optimizers = optimizers.build(network, self.settings)
        self.model = worker.wrap(network)
        self._passes = max(
            min(self.settings.accumulate, self.settings.batch_size // worker.size), 1
        )

    def step(self, step: int, batch: Batch, ids: list[str]) -> dict[str, float]:
        """Returns the losses for each character. It waits for the device only once."""
        settings = self.settings
        self.worker.seed(Random(f"{self.seed} {self.worker.rank} {step}").getrandbits(63))
        if self.fine_tuning and step <= settings.warmup:
            self._ease_statistics(optimizers.warmed(step, settings))
        names, losses = self.differentiate(batch)
        norm = nn.utils.get_total_norm(self.gradients(), foreach=True)
        length, *numbers = torch.cat([norm[None], losses.flatten()]).tolist()
        each = {name: numbers[column :: len(names)] for column, name in enumerate(names)}
        _require_finite(each["loss"], ids, step)
        if math.isfinite(length):  # It overflows in float16 until the scaler has found its scale.
            if length + 1e-6 > settings.clip:  # Most steps need no scaling, which takes time.
                self._clip(norm)
            self._optimise(optimizers.rate(step, settings))
        elif not self.scaler.is_enabled():
            raise UserError(
                f"the gradient is not finite at step {step + 1}. "
                "Lower train.lr, or set train.precision to float32."
            )
        self.scaler.update()
        return {name: sum(values) for name, values in each.items()}

    def differentiate(self, batch: Batch) -> tuple[list[str], Tensor]:
        """Set the gradients. Returns the losses' names, and their parts `(samples, losses)`."""
        batch = batch.to(self.worker.device)
        characters = (batch.labels.lengths + 1).sum()
        if self.shares:
            characters = self.worker.mean(characters)
        for parameter in self._parameters:
            parameter.grad = None
        size, found = len(batch.images), []
        for start, end in pairwise(size * n // self._passes for n in range(self._passes + 1)):
            holds_back = end < size and self.worker.size > 1
            with self.model.no_sync() if holds_back else nullcontext():  # type: ignore[operator]
                names, losses = self._pass(batch.part(slice(start, end)), characters)
            found.append(losses)
        for optimizer in self.optimizers:
            self.scaler.unscale_(optimizer)
        return names, torch.cat(found)

    def gradients(self) -> list[Tensor]:
        return [p.grad for p in self._parameters if p.grad is not None]

    def _pass(self, batch: Batch, characters: Tensor) -> tuple[list[str], Tensor]:
        with torch.autocast(self.worker.device.type, self.half, enabled=self.half is not None):
            parts = self.model(batch)
        if self.settings.gate_loss == "mean" and "gate" in parts:  # the 1/T of equation 14
            parts["gate"] = parts["gate"] / (batch.labels.lengths + 1)
        each = parts["text"]
        for name, weight in ("gate", self.settings.gate_weight), ("ctc", self.settings.ctc_weight):
            each = each.add(parts[name], alpha=weight) if name in parts else each
        self.scaler.scale(each.sum() / characters).backward()
        with torch.no_grad():
            losses = torch.stack([each, *parts.values()], dim=1) / characters
        return ["loss", *(f"loss_{name}" for name in parts)], losses

    def _clip(self, norm: Tensor) -> None:
        if not self.settings.clip_each:
            nn.utils.clip_grads_with_norm_(self._parameters, self.settings.clip, norm, foreach=True)
            return
        modules = defaultdict(list)  # DAN's three: the encoder, the CAM and the text decoder
        for name, parameter in self.network.named_parameters():
            modules["decoder." in name, ".cam." in name].append(parameter)
        for parameters in modules.values():
            nn.utils.clip_grad_norm_(parameters, self.settings.clip, foreach=True)

    def _optimise(self, rate: float) -> None:
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = rate * optimizer.defaults["lr_factor"]
            optimizer.step()

    def _ease_statistics(self, share: float) -> None:
        """Warm batch norm up like the weights, so fine-tuning starts where the base ended."""
        for module in self.network.modules():
            if isinstance(module, nn.BatchNorm2d):
                module.momentum = 0.1 * share


def _freeze(encoder: nn.Module, share: float) -> None:
    """The backward pass stops at the first layer that learns, which saves the time of the rest."""
    parameters = list(encoder.parameters())
    for parameter in parameters[: round(share * len(parameters))]:
        parameter.requires_grad = False


def _require_finite(losses: list[float], ids: list[str], step: int) -> None:
    if bad := [id_ for id_, loss in zip(ids, losses, strict=True) if not math.isfinite(loss)]:
        raise UserError(
            f"the loss is not finite at step {step + 1}, on samples "
            f"{', '.join(bad)}. If that is the whole batch, lower train.lr or set "
            "train.precision to float32. Otherwise check those samples."
        )

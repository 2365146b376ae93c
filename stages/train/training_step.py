"""One training step: the losses of a batch, their gradient, and the optimisers' update."""

import math
from collections import defaultdict
from contextlib import nullcontext
from itertools import pairwise
from random import Random

import torch
from torch import Tensor, nn

from dan_core.devices import full_float32
from dan_core.errors import UserError
from dan_core.models.batch import Batch
from stages.train import optimizers
from stages.train.distributed import sync_batch_norm
from stages.train.distributed.worker_context import WorkerContext
from stages.train.training_inputs import TrainingInputs


class TrainingStep:
    def __init__(self, inputs: TrainingInputs, network: nn.Module, worker: WorkerContext) -> None:
        self.network, self.worker = network, worker
        self.seed, self.settings = inputs.job.seed, inputs.job.train
        self.fine_tuning = bool(inputs.base_weights)
        self.syncs_batch_norm = sync_batch_norm.is_needed(inputs.job, worker.size)
        if self.syncs_batch_norm:
            sync_batch_norm.convert(network)
        _freeze(network.get_submodule("encoder"), self.settings.freeze)
        self._parameters = list(network.parameters())  # Finding them at each step is slow.
        self.autocast_dtype = worker.autocast_dtype(self.settings.precision)
        needs_scaling = self.autocast_dtype == torch.float16
        self.scaler = torch.amp.GradScaler(worker.device.type, enabled=needs_scaling)
        self.optimizers = optimizers.build(network, self.settings)
        self._parallel = worker.wrap(network)
        samples = max(self.settings.batch_size // worker.size, 1)
        self._micro_batches = min(self.settings.accumulate, samples)

    def run(self, step: int, batch: Batch, ids: list[str]) -> dict[str, float]:
        """Update the weights and return the losses per character, with one device sync."""
        settings = self.settings
        self.worker.seed(Random(f"{self.seed} {self.worker.rank} {step}").getrandbits(63))
        if self.fine_tuning and step <= settings.warmup:
            self._warm_up_batch_norm(optimizers.warmup_factor(step, settings))
        names, losses = self.backward(batch)
        norm = nn.utils.get_total_norm(self.gradients(), foreach=True)
        norm_value, *numbers = torch.cat([norm[None], losses.flatten()]).tolist()
        per_sample = {name: numbers[column :: len(names)] for column, name in enumerate(names)}
        _require_finite(per_sample["loss"], ids, step)
        if math.isfinite(norm_value):  # It overflows in float16 until the scaler has adapted.
            if norm_value + 1e-6 > settings.clip:  # Most steps need no scaling, which takes time.
                self._clip(norm)
            self._step_optimizers(optimizers.learning_rate(step, settings))
        elif not self.scaler.is_enabled():
            raise UserError(
                f"the gradient is not finite at step {step + 1}. "
                "Lower train.lr, or set train.precision to float32."
            )
        self.scaler.update()
        return {name: sum(values) for name, values in per_sample.items()}

    @full_float32()
    def backward(self, batch: Batch) -> tuple[list[str], Tensor]:
        """Compute the gradients. Returns the losses' names, and their values `(batch, losses)`."""
        batch = batch.to(self.worker.device)
        characters = (batch.labels.lengths + 1).sum()
        if self.syncs_batch_norm:
            characters = self.worker.mean(characters)
        for parameter in self._parameters:
            parameter.grad = None
        size, count, all_losses = len(batch.images), self._micro_batches, []
        for start, end in pairwise(size * n // count for n in range(count + 1)):
            skips_sync = end < size and self.worker.size > 1
            with self._parallel.no_sync() if skips_sync else nullcontext():  # type: ignore[operator]
                names, losses = self._forward_backward(batch.part(slice(start, end)), characters)
            all_losses.append(losses)
        for optimizer in self.optimizers:
            self.scaler.unscale_(optimizer)
        return names, torch.cat(all_losses)

    def gradients(self) -> list[Tensor]:
        return [p.grad for p in self._parameters if p.grad is not None]

    def _forward_backward(self, batch: Batch, characters: Tensor) -> tuple[list[str], Tensor]:
        dtype = self.autocast_dtype
        with torch.autocast(self.worker.device.type, dtype, enabled=dtype is not None):
            parts = self._parallel(batch)
        if self.settings.gate_loss == "mean" and "gate" in parts:  # the 1/T of equation 14
            parts["gate"] = parts["gate"] / (batch.labels.lengths + 1)
        per_sample = parts["text"]
        for name, weight in ("gate", self.settings.gate_weight), ("ctc", self.settings.ctc_weight):
            per_sample = per_sample.add(parts[name], alpha=weight) if name in parts else per_sample
        self.scaler.scale(per_sample.sum() / characters).backward()
        with torch.no_grad():
            losses = torch.stack([per_sample, *parts.values()], dim=1) / characters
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

    def _step_optimizers(self, lr: float) -> None:
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = lr * optimizer.defaults["lr_factor"]
            optimizer.step()

    def _warm_up_batch_norm(self, fraction: float) -> None:
        """Ramp up batch norm's momentum, so that fine-tuning starts from the base's statistics."""
        for module in self.network.modules():
            if isinstance(module, nn.BatchNorm2d):
                module.momentum = 0.1 * fraction


def _freeze(encoder: nn.Module, fraction: float) -> None:
    """Freeze the first `fraction` of the parameters, which the backward pass then skips."""
    parameters = list(encoder.parameters())
    for parameter in parameters[: round(fraction * len(parameters))]:
        parameter.requires_grad = False


def _require_finite(losses: list[float], ids: list[str], step: int) -> None:
    if bad := [id_ for id_, loss in zip(ids, losses, strict=True) if not math.isfinite(loss)]:
        raise UserError(
            f"the loss is not finite at step {step + 1}, on samples "
            f"{', '.join(bad)}. If that is the whole batch, lower train.lr or set "
            "train.precision to float32. Otherwise check those samples."
        )

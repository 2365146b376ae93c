"""One training step: the losses of a batch, their gradient, and the optimisers' update."""

from random import Random

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.models.batch import Batch
from stages.train import optimizers
from stages.train.assignment import Assignment
from stages.train.distributed.team import Team


class Updater:
    def __init__(self, assignment: Assignment, network: nn.Module, team: Team) -> None:
        self.network, self.team = network, team
        self.seed, self.settings = assignment.job.seed, assignment.job.train
        self.fine_tuning = bool(assignment.base_weights)
        _freeze(network.get_submodule("encoder"), self.settings.freeze)
        self._parameters = list(network.parameters())  # Finding them at each step is slow.
        self.half = team.half_precision(self.settings.precision)
        self.scaler = torch.amp.GradScaler(team.device.type, enabled=self.half == torch.float16)
        self.optimizers = optimizers.build(network, self.settings)
        self.model = team.wrap(network)

    def step(self, step: int, batch: Batch, ids: list[str]) -> dict[str, float]:
        """Returns the losses for each character."""
        settings = self.settings
        self.team.seed(Random(f"{self.seed} {self.team.rank} {step}").getrandbits(63))
        if self.fine_tuning and step <= settings.warmup:
            self._ease_statistics(optimizers.warmed(step, settings))
        batch = batch.to(self.team.device)
        with torch.autocast(self.team.device.type, self.half, enabled=self.half is not None):
            parts = self.model(batch)
        weights = {"text": 1.0, "gate": settings.gate_weight, "ctc": settings.ctc_weight}
        each = torch.stack([weights[name] * part for name, part in parts.items()]).sum(dim=0)
        characters = (batch.labels.lengths + 1).sum()
        loss = each.sum() / characters
        _require_finite(each, ids, step)

        for parameter in self._parameters:
            parameter.grad = None
        self.scaler.scale(loss).backward()
        for optimizer in self.optimizers:
            self.scaler.unscale_(optimizer)
        self._clip_gradients()
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = optimizers.rate(step, settings) * optimizer.defaults["lr_factor"]
            self.scaler.step(optimizer)
        self.scaler.update()
        means = {f"loss_{name}": (part.sum() / characters).item() for name, part in parts.items()}
        return {"loss": loss.item()} | means

    def _clip_gradients(self) -> None:
        gradients = [p.grad for p in self._parameters if p.grad is not None]
        norm = nn.utils.get_total_norm(gradients, foreach=True)
        if norm + 1e-6 > self.settings.clip:  # Most steps need no scaling, which takes time.
            nn.utils.clip_grads_with_norm_(self._parameters, self.settings.clip, norm, foreach=True)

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


def _require_finite(losses: Tensor, ids: list[str], step: int) -> None:
    if bad := [id_ for id_, ok in zip(ids, losses.isfinite().tolist(), strict=True) if not ok]:
        raise UserError(
            f"the loss is not finite at step {step + 1}, on samples "
            f"{', '.join(bad)}. If that is the whole batch, lower train.lr or set "
            "train.precision to float32. Otherwise check those samples."
        )

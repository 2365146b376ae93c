"""Optimisers, and the learning rate as a function of the step."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from stages.train.settings import TrainSettings

MatrixMap = Callable[[Callable[[Tensor], Tensor], Sequence[Tensor]], Iterable[Tensor]]
"""Like `map`."""


def build(
    network: nn.Module, settings: TrainSettings, spread: MatrixMap = map
) -> list[torch.optim.Optimizer]:
    """Each one's `lr_factor` default multiplies the schedule's rate."""
    named = {name: p for name, p in network.named_parameters() if p.requires_grad}
    factor, built = settings.decoder_lr_factor, []
    apart = {name: p for name, p in named.items() if factor != 1 and "decoder." in name}
    rest = {name: p for name, p in named.items() if name not in apart}
    for parameters, lr_factor in ((rest, 1.0), (apart, factor)):
        for optimizer in _for(parameters, settings, spread) if parameters else []:
            optimizer.defaults["lr_factor"] = lr_factor
            built.append(optimizer)
    return built


def _for(
    named: dict[str, nn.Parameter], settings: TrainSettings, spread: MatrixMap
) -> list[torch.optim.Optimizer]:
    lr, decay = settings.lr, settings.weight_decay
    if settings.optimizer == "adadelta":
        return [torch.optim.Adadelta(named.values(), lr, weight_decay=decay)]
    if settings.optimizer == "sgd":
        return [torch.optim.SGD(named.values(), lr, momentum=0.9, weight_decay=decay)]

    def is_hidden(name: str) -> bool:
        at_an_end = any(part in name for part in ("embedding", "classifier", "ctc_head", "last"))
        return (
            settings.optimizer == "muon"
            and not at_an_end
            and min(named[name].flatten(1).shape) >= 16
        )

    matrices = [name for name, parameter in named.items() if parameter.dim() > 1]
    hidden = [named[name] for name in matrices if is_hidden(name)]
    groups: list[dict[str, Any]] = [
        {"params": [named[name] for name in matrices if not is_hidden(name)]},
        {"params": [p for p in named.values() if p.dim() <= 1], "weight_decay": 0.0},
    ]
    adam = torch.optim.AdamW(groups, lr, betas=(0.9, 0.98), weight_decay=decay, fused=True)
    return [adam, Muon(hidden, lr, decay, spread)] if hidden else [adam]


def warmed(step: int, settings: TrainSettings) -> float:
    return min((step + 1) / (settings.warmup + 1), 1.0)


def rate(step: int, settings: TrainSettings) -> float:
    """`linear` holds the rate for 30% of the run, then lowers it to zero."""
    done = step / settings.steps
    if settings.schedule == "linear":
        factor = min((1 - done) / 0.7, 1.0)
    else:
        factor = settings.drop_factor ** sum(done >= drop for drop in settings.drops)
    return settings.lr * factor * warmed(step, settings)


class Muon(torch.optim.Optimizer):
    """Momentum, with each update made nearly orthogonal (Jordan et al. 2024).

    PyTorch's own takes no convolution kernels, and needs bfloat16. Updates are scaled to AdamW's
    size, so that one learning rate serves both.
    """

    def __init__(
        self, parameters: Iterable[Tensor], lr: float, decay: float, spread: MatrixMap = map
    ) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": decay})
        self._spread = spread

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        targets, updates = [], []
        for parameter in group["params"]:
            state = self.state[parameter]
            if not state:
                state["momentum"] = torch.zeros_like(parameter)
            state["momentum"].lerp_(parameter.grad, 0.1)
            update = parameter.grad.lerp(state["momentum"], 0.9)
            if update.dim() == 4:  # Kernels are stored channels-last, so this copies nothing.
                update, parameter = update.permute(0, 2, 3, 1), parameter.permute(0, 2, 3, 1)
            targets.append(parameter)
            updates.append(update.flatten(1))
        for parameter, matrix in zip(targets, self._spread(_orthogonalise, updates), strict=True):
            parameter.mul_(1 - group["lr"] * group["weight_decay"])
            scale = 0.2 * max(matrix.shape) ** 0.5
            parameter.add_(matrix.reshape(parameter.shape), alpha=-group["lr"] * scale)


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Three Newton-Schulz steps that push every singular value towards one.

    They run on the small Gram matrix, and their product is applied once, which halves the cost.
    """
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-20)
    gram = matrix @ matrix.T
    bound = gram.norm() + 1e-20  # on the largest squared singular value
    gram = gram / bound
    factor = product = _quintic(gram)
    for _ in range(2):
        gram = factor @ gram @ factor
        factor = _quintic(gram)
        product = factor @ product
    return (product / bound.sqrt()) @ matrix


def _quintic(gram: Tensor) -> Tensor:
    factor = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
    factor.diagonal().add_(3.4445)
    return factor

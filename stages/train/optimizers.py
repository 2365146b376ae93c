"""Optimisers, and the learning rate as a function of the step."""

from typing import Any

import torch
from torch import nn

from stages.train.muon import MatrixMap, Muon
from stages.train.settings import TrainSettings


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
        return [torch.optim.Adadelta(named.values(), lr, weight_decay=decay, foreach=True)]
    if settings.optimizer == "sgd":
        return [torch.optim.SGD(named.values(), lr, momentum=0.9, weight_decay=decay, foreach=True)]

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

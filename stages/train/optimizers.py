"""Optimisers, and the learning rate as a function of the step."""

from typing import Any

import torch
from torch import nn

from stages.train.muon import Muon
from stages.train.settings import TrainSettings


def build(network: nn.Module, settings: TrainSettings) -> list[torch.optim.Optimizer]:
    """Each optimiser's `defaults["lr_factor"]` multiplies the scheduled learning rate."""
    named = {name: p for name, p in network.named_parameters() if p.requires_grad}
    factor, built = settings.decoder_lr_factor, []
    decoder = {name: p for name, p in named.items() if factor != 1 and "decoder." in name}
    rest = {name: p for name, p in named.items() if name not in decoder}
    for parameters, lr_factor in ((rest, 1.0), (decoder, factor)):
        for optimizer in _optimizers_for(parameters, settings) if parameters else []:
            optimizer.defaults["lr_factor"] = lr_factor
            built.append(optimizer)
    return built


def _optimizers_for(
    named: dict[str, nn.Parameter], settings: TrainSettings
) -> list[torch.optim.Optimizer]:
    lr, decay = settings.lr, settings.weight_decay
    if settings.optimizer == "adadelta":
        return [torch.optim.Adadelta(named.values(), lr, weight_decay=decay, foreach=True)]
    if settings.optimizer == "sgd":
        return [torch.optim.SGD(named.values(), lr, momentum=0.9, weight_decay=decay, foreach=True)]

    def is_hidden(name: str) -> bool:
        """Muon is for hidden layers. AdamW takes the input and output layers, and thin ones."""
        is_outer = any(part in name for part in ("embedding", "classifier", "ctc_head", "last"))
        is_thin = min(named[name].flatten(1).shape) < 16
        return settings.optimizer == "muon" and not (is_outer or is_thin)

    matrices = [name for name, parameter in named.items() if parameter.dim() > 1]
    hidden = [named[name] for name in matrices if is_hidden(name)]
    groups: list[dict[str, Any]] = [
        {"params": [named[name] for name in matrices if not is_hidden(name)]},
        {"params": [p for p in named.values() if p.dim() <= 1], "weight_decay": 0.0},
    ]
    adam = torch.optim.AdamW(groups, lr, betas=(0.9, 0.98), weight_decay=decay, fused=True)
    return [adam, Muon(hidden, lr, decay)] if hidden else [adam]


def warmup_factor(step: int, settings: TrainSettings) -> float:
    return min((step + 1) / (settings.warmup + 1), 1.0)


def learning_rate(step: int, settings: TrainSettings) -> float:
    """The `linear` schedule holds the learning rate for 30% of the run, then lowers it to zero."""
    done = step / settings.steps
    if settings.schedule == "linear":
        factor = min((1 - done) / 0.7, 1.0)
    else:
        factor = settings.drop_factor ** sum(done >= drop for drop in settings.drops)
    return settings.lr * factor * warmup_factor(step, settings)

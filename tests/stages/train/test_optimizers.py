"""The default optimisers against their equations, in float64."""

import numpy as np
import torch
from torch import nn

from stages.train import optimizers
from stages.train.settings import TrainSettings

LR, DECAY = 0.05, 0.1


def adamw(weight, gradients, decay):
    mean = square = 0
    for step, gradient in enumerate(gradients, 1):
        mean, square = 0.9 * mean + 0.1 * gradient, 0.98 * square + 0.02 * gradient**2
        update = mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.98**step)) + 1e-8)
        weight = weight * (1 - LR * decay) - LR * update
    return weight


def muon(weight, gradients, decay):
    momentum = 0
    for gradient in gradients:
        momentum = 0.9 * momentum + 0.1 * gradient
        left, values, right = np.linalg.svd(0.9 * momentum + 0.1 * gradient, full_matrices=False)
        values /= (values**4).sum() ** 0.25
        for _ in range(3):
            values = 3.4445 * values - 4.775 * values**3 + 2.0315 * values**5
        update = 0.2 * max(weight.shape) ** 0.5 * left * values @ right
        weight = weight * (1 - LR * decay) - LR * update
    return weight


def test_muon_updates_hidden_matrices_and_adamw_the_rest():
    torch.manual_seed(0)
    layers = {
        "hidden": nn.Linear(24, 16),
        "thin": nn.Linear(24, 4),
        "classifier": nn.Linear(16, 16),
    }
    network = nn.ModuleDict(layers).double()
    named = dict(network.named_parameters())
    gradients = {name: torch.randn(3, *p.shape).double() for name, p in named.items()}
    expected = {}
    for name, parameter in named.items():
        rule, decay = muon if name == "hidden.weight" else adamw, DECAY * name.endswith("weight")
        expected[name] = torch.tensor(
            rule(parameter.detach().numpy(), gradients[name].numpy(), decay)
        )

    built = optimizers.build(network, TrainSettings(lr=LR, weight_decay=DECAY))
    for step in range(3):
        for name, parameter in named.items():
            parameter.grad = gradients[name][step]
        for optimizer in built:
            optimizer.step()
    torch.testing.assert_close(named, expected, rtol=0, atol=1e-9)

"""Starting a network from another's weights, when the alphabet may have grown."""

import re

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.text.alphabet import END
from dan_core.text.protocols import Case, in_case

_BY_CLASS = ("embedding", "classifier", "ctc_head", "twin_ctc_head")
_CONTEXT = re.compile(r"encoder\.context\.\d+\.body\.")
_SILENT = -30.0
"""The score of a character that has no twin."""


def of_characters(weights: dict[str, Tensor], known: str, wanted: str) -> dict[str, Tensor]:
    """A model's weights, without the rows of the `known` characters that `wanted` has dropped."""
    kept = set(wanted)
    rows = [END, *(token for token, char in enumerate(known, start=1) if char in kept)]
    return {
        name: tensor[rows] if name.split(".")[-2] in _BY_CLASS else tensor
        for name, tensor in weights.items()
    }


def with_twins(weights: dict[str, Tensor], known: str, case: Case) -> dict[str, Tensor]:
    """Add a twin head, which reads each letter of the other case as its twin in `case`.

    A few labels cannot teach a base model to write `G` for every `g` that it sees.
    """
    if case == "any" or "twin_ctc_head.bias" in weights or "ctc_head.bias" not in weights:
        return weights
    weight, bias = weights["ctc_head.weight"], weights["ctc_head.bias"]
    twin_weight, twin_bias = torch.zeros_like(weight), torch.full_like(bias, _SILENT)
    tokens = {char: token for token, char in enumerate(known, start=1)}
    for char, token in tokens.items():
        if (twin := in_case(char, case)) != char and twin in tokens and twin.swapcase() == char:
            twin_weight[tokens[twin]], twin_bias[tokens[twin]] = weight[token], bias[token]
    return weights | {"twin_ctc_head.weight": twin_weight, "twin_ctc_head.bias": twin_bias}


def transfer(weights: dict[str, Tensor], network: nn.Module) -> None:
    """Load `weights`, whose characters are the first ones of the network's alphabet.

    A new character's rows start as the mean of the known ones. Its score is then the mean score,
    which is never the highest, so the network reads exactly as before until it is trained.
    The network may also have more convolutional context layers.
    """
    state = network.state_dict()
    if not any(name.startswith("decoder.") for name in weights):  # A CTC head was all that it had.
        weights = {name: new for name, new in state.items() if "decoder." in name} | weights
    weights = _idle_context(state, weights) | weights
    if differing := sorted(state.keys() ^ weights.keys()):
        raise _mismatch(differing[0])
    for name, new in state.items():
        old = weights[name]
        if old.shape != new.shape:
            grown = old.shape[1:] == new.shape[1:] and len(old) < len(new)
            if grown and name.split(".")[-2] in _BY_CLASS:
                old = torch.cat([old, old.mean(dim=0).expand(len(new) - len(old), *old.shape[1:])])
            elif ".cam.last." in name:
                old = _more_steps(old, new)
            else:
                raise _mismatch(name)
        state[name] = old
    network.load_state_dict(state)


def he_normal(network: nn.Module) -> None:
    """Draw the convolutions anew, 2.4 times PyTorch's size. A rectifier must start as it is."""
    for name, module in network.named_modules():
        if isinstance(module, nn.Conv2d) and not name.startswith("rectifier"):
            nn.init.kaiming_normal_(module.weight, nonlinearity="relu")


def halfway(base: dict[str, Tensor], tuned: dict[str, Tensor]) -> dict[str, Tensor]:
    """The mean of a model's weights before and after fine-tuning (Wortsman et al. 2022)."""
    return {
        name: base[name].lerp(tensor, 0.5) if tensor.is_floating_point() else tensor
        for name, tensor in tuned.items()
    }


def load_backbone(weights: dict[str, Tensor], backbone: nn.Module) -> None:
    """Load an ImageNet ResNet's state dict. Its classifier is ignored; grey input sums RGB."""
    state = backbone.state_dict()
    for name, new in state.items():
        old = weights.get(name, new if name.endswith("num_batches_tracked") else None)
        if old is not None and name == "conv1.weight" and new.shape[1] == 1:
            old = old.sum(dim=1, keepdim=True)
        if old is None or old.shape != new.shape:
            raise UserError(
                f"train.encoder_weights: `{name}` is missing or has another shape. "
                "Give the state dict of the ResNet that model.encoder.kind names."
            )
        state[name] = old
    backbone.load_state_dict(state)


def _idle_context(state: dict[str, Tensor], weights: dict[str, Tensor]) -> dict[str, Tensor]:
    """The convolutional context layers that follow the base's own. They start by adding nothing."""
    idle = {}
    if any(map(_CONTEXT.match, weights)):
        for name in filter(_CONTEXT.match, state.keys() - weights.keys()):
            idle[name] = state[name]
            if name.endswith(".1.weight"):  # Batch norm's gain.
                idle[name] = torch.zeros_like(state[name])
            elif name.endswith(".1.bias"):  # At exactly zero the ReLU would pass no gradient.
                idle[name] = torch.full_like(state[name], 1e-4)
    return idle


def _more_steps(old: Tensor, new: Tensor) -> Tensor:
    """The CAM's last layer has one output channel for each step."""
    axis = min(old.dim() - 1, 1)
    shared = min(old.shape[axis], new.shape[axis])
    new = new.clone()
    new.narrow(axis, 0, shared).copy_(old.narrow(axis, 0, shared))
    return new


def _mismatch(name: str) -> UserError:
    return UserError(
        f"train.base: that model's `{name}` does not fit the `model` section of params.yaml. "
        "Copy the section from its model.json, as `dan-pipeline init --from` does."
    )

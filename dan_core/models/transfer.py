"""Starting a network from another's weights, when the alphabet may have grown."""

import re

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.text.alphabet import END, Alphabet, has_case
from dan_core.text.protocols import Case, in_case

Weights = dict[str, Tensor]

_KEPT = "kept."
_BY_CLASS = ("embedding", "classifier", "ctc_head", "twin_ctc_head")
_CONTEXT = re.compile(r"encoder\.context\.\d+\.body\.")
_SILENT = -30.0
"""The score of a character that has no twin."""


def for_alphabet(weights: Weights, known: Alphabet, wanted: Alphabet, case: Case) -> Weights:
    """A model's weights, with their rows for the `known` characters rearranged for the `wanted`.

    A new character's rows start as the mean of the known ones that are trained. Its score is then
    their mean score, which is never the highest, so the network still reads as before.
    """
    weights = _with_twins(_as_one_head(weights), known.characters, case)
    trained = wanted.classes - len(wanted.kept)
    arranged: Weights = {}
    tokens = [known.encode(char)[0] if char in known else -1 for char in wanted.characters]
    rows = torch.tensor([END, *tokens])
    cased = sum(map(has_case, wanted.kept))
    for name, tensor in weights.items():
        layer = name.split(".")[-2]
        if layer in _BY_CLASS:
            is_new = (rows < 0) | (rows >= len(tensor))  # A decoder has none for kept characters.
            tensor = tensor[rows.masked_fill(is_new, END)]
            tensor[is_new] = tensor[:trained][~is_new[:trained]].mean(dim=0)
            kept = tensor[trained:][: {"ctc_head": None, "twin_ctc_head": cased}.get(layer, 0)]
            arranged |= {_KEPT + name: kept} if len(kept) else {}
            tensor = tensor[:trained]
        arranged[name] = tensor
    return arranged


def _as_one_head(weights: Weights) -> Weights:
    """With the kept characters' rows behind the others'. A missing twin is silent."""
    joined = {name: tensor for name, tensor in weights.items() if not name.startswith(_KEPT)}
    for part, silent in (("weight", 0.0), ("bias", _SILENT)):
        head, twin = f"ctc_head.{part}", f"twin_ctc_head.{part}"
        if (kept := weights.get(_KEPT + head)) is not None:
            joined[head] = torch.cat([weights[head], kept])
            if twin in weights:
                twins = weights.get(_KEPT + twin, kept[:0])
                rest = torch.full_like(kept[len(twins) :], silent)
                joined[twin] = torch.cat([weights[twin], twins, rest])
    return joined


def _with_twins(weights: Weights, known: str, case: Case) -> Weights:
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


def transfer(weights: Weights, network: nn.Module) -> None:
    """Load `weights`, which have the network's alphabet. It may have more context layers."""
    state = network.state_dict()
    if not any(name.startswith("decoder.") for name in weights):  # A CTC head was all that it had.
        weights = {name: new for name, new in state.items() if "decoder." in name} | weights
    weights = _identity_context(state, weights) | weights
    if differing := sorted(state.keys() ^ weights.keys()):
        raise _mismatch(differing[0])
    for name, new in state.items():
        old = weights[name]
        if old.shape != new.shape and ".cam.last." not in name:
            raise _mismatch(name)
        state[name] = old if old.shape == new.shape else _more_steps(old, new)
    network.load_state_dict(state)


def he_normal(network: nn.Module) -> None:
    """Kaiming initialisation, 2.4 times PyTorch's default. A rectifier must stay the identity."""
    for name, module in network.named_modules():
        if isinstance(module, nn.Conv2d) and not name.startswith("rectifier"):
            nn.init.kaiming_normal_(module.weight, nonlinearity="relu")


def halfway(base: Weights, tuned: Weights) -> Weights:
    """The mean of a model's weights before and after fine-tuning (Wortsman et al. 2022)."""
    return {
        name: base[name].lerp(tensor, 0.5) if tensor.is_floating_point() else tensor
        for name, tensor in tuned.items()
    }


def load_backbone(weights: Weights, backbone: nn.Module) -> None:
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


def _identity_context(state: Weights, weights: Weights) -> Weights:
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

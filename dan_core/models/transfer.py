"""Starting a network from another's weights, when the alphabet may have grown."""

import torch
from torch import Tensor, nn

from dan_core.errors import UserError
from dan_core.text.alphabet import END

_BY_CLASS = ("embedding", "classifier", "ctc_head")


def of_characters(weights: dict[str, Tensor], known: str, wanted: str) -> dict[str, Tensor]:
    """A model's weights, without the rows of the `known` characters that `wanted` has dropped."""
    kept = set(wanted)
    rows = [END, *(token for token, char in enumerate(known, start=1) if char in kept)]
    return {
        name: tensor[rows] if name.split(".")[-2] in _BY_CLASS else tensor
        for name, tensor in weights.items()
    }


def transfer(weights: dict[str, Tensor], network: nn.Module) -> None:
    """Load `weights`, whose characters are the first ones of the network's alphabet.

    A new character's rows start as the mean of the known ones. Its score is then the mean score,
    which is never the highest, so the network reads exactly as before until it is trained.
    """
    state = network.state_dict()
    if not any(name.startswith("decoder.") for name in weights):  # A CTC head was all that it had.
        weights = {name: new for name, new in state.items() if "decoder." in name} | weights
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

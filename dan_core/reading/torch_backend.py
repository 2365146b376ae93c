"""Running a network on one batch of prepared images.

The `export` stage traces `summarise` and `choose`, so they keep to tensor operations.
"""

from dataclasses import replace
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.models.layers import reverse
from dan_core.models.network import Network
from dan_core.reading.search import Hypotheses, search
from dan_core.reading.steps import COLUMNS, Steps, split
from dan_core.text.alphabet import END


@torch.no_grad()
def decode(
    network: Network,
    images: NDArray[Any],
    beam: int,
    allowed: list[bool] | None,
    with_attention: bool,
    with_columns: bool = False,
) -> list[Steps]:
    device = next(network.parameters()).device
    encoded = network.encode(torch.from_numpy(images).to(device))
    mask = None if allowed is None else torch.tensor(allowed, device=device)
    if mask is not None and encoded.ctc is not None:  # Counting must not mark what cannot be read.
        encoded = replace(encoded, ctc=encoded.ctc.masked_fill(~mask, -1e4))
    found = []
    for backwards, decoder in enumerate(network.decoders):
        memory = decoder.prepare(encoded)
        best = search(decoder, memory, beam, None if mask is None else mask[: decoder.classes])
        found.append(
            summarise(decoder, memory, best, encoded.grid, bool(backwards), with_attention)
        )
    chosen = choose(found, network.decoder.max_steps)
    if with_columns and encoded.ctc is not None:
        chosen[COLUMNS] = encoded.ctc
    return split({name: tensor.cpu().numpy() for name, tensor in chosen.items()})


def summarise(
    decoder: Decoder,
    memory: Tensors,
    best: Hypotheses,
    grid: Tensor | None,
    backwards: bool,
    with_attention: bool = False,
) -> Tensors:
    """One direction's readings, from left to right, as `steps.split` takes them."""
    tokens, log_probs = decoder.overrule(memory, best.tokens, best.log_probs)
    best = replace(best, tokens=tokens, log_probs=log_probs)
    centres = decoder.centres(memory, best.attention)[:, : best.tokens.shape[1]]
    each = {"tokens": best.tokens, "log_probs": best.log_probs}
    each["centres"] = centres if grid is None else _unrectified_centres(centres, grid)
    # Counting has no maps, and its marks are always in order.
    each["peaks"] = centres if best.attention is None else best.attention.amax(dim=2).argmax(dim=2)
    if best.gate is not None:
        # Read backwards, the pair that ends at a character is scored one step later.
        each["gates"] = F.pad(best.gate[:, 1:], (0, 1)) if backwards else best.gate
    if with_attention:
        maps = decoder.attention_maps(memory, best.attention)
        each["attention"] = maps if grid is None else _unrectified_maps(maps, grid)
    lengths = (best.tokens != END).long().sum(dim=1)
    if backwards:
        each = {name: reverse(tensor, lengths) for name, tensor in each.items()}
    peaks = each.pop("peaks")
    behind = (peaks[:, 1:] < peaks[:, :-1]) & (best.tokens[:, 1:] != END)
    return each | {
        "lengths": lengths,
        "total": best.log_probs.sum(dim=1),
        "cut_off": best.cut_off,
        "misalignments": F.pad(behind.long(), (0, 1)).sum(dim=1),
    }


def choose(directions: list[Tensors], steps: int) -> Tensors:
    """For each image, the direction with the higher geometric-mean probability."""
    if len(directions) == 1:
        return directions[0]

    def padded(tensor: Tensor) -> Tensor:
        if tensor.dim() == 1:
            return tensor
        return F.pad(tensor, (0, 0) * (tensor.dim() - 2) + (0, steps))[:, :steps]

    ahead, behind = (found["total"] / (found["lengths"] + 1) for found in directions)
    rows = torch.arange(ahead.shape[0], device=ahead.device) + (behind > ahead) * ahead.shape[0]
    return {
        name: torch.cat([padded(found[name]) for found in directions])[rows]
        for name in directions[0]
    }


def _unrectified_centres(centres: Tensor, grid: Tensor) -> Tensor:
    columns = (centres * grid.shape[2]).long().clamp(0, grid.shape[2] - 1)
    return (grid[:, grid.shape[1] // 2, :, 0].gather(1, columns) + 1) / 2


def _unrectified_maps(maps: Tensor, grid: Tensor) -> Tensor:
    """Send each pixel's weight back to the place that the rectifier took it from."""
    height, width = grid.shape[1] // 2, grid.shape[2] // 2
    weights = F.interpolate(maps, grid.shape[1:3]).flatten(2)
    x, y = (
        (grid[..., axis] + 1).div(2).mul(n).long().clamp(0, n - 1)
        for axis, n in enumerate((width, height))
    )
    places = (y * width + x).flatten(1)[:, None].expand_as(weights)
    moved = weights.new_zeros(*weights.shape[:2], height * width).scatter_add(2, places, weights)
    return F.normalize(moved, p=1, dim=2).unflatten(2, (height, width))

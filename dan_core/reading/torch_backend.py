"""Running a network on one batch of prepared images.

The `export` stage traces `summarise` and `choose_direction`, so they use only tensor operations.
"""

from dataclasses import replace
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from dan_core.devices import full_float32
from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.models.layers import reverse
from dan_core.models.network import Network
from dan_core.reading.beam_search import Hypotheses, search
from dan_core.reading.token_sequence import COLUMNS, TokenSequence, split_batch
from dan_core.text.alphabet import END


@torch.no_grad()
@full_float32()
def decode(
    network: Network,
    images: NDArray[Any],
    beam: int,
    allowed: list[bool] | None,
    with_attention: bool,
    with_columns: bool = False,
) -> list[TokenSequence]:
    device = next(network.parameters()).device
    encoded = network.encode(torch.from_numpy(images).to(device))
    mask = None if allowed is None else torch.tensor(allowed, device=device)
    if mask is not None and encoded.ctc is not None:  # Counting must not mark what cannot be read.
        encoded = replace(encoded, ctc=encoded.ctc.masked_fill(~mask, -1e4))
    found = []
    for backwards, decoder in enumerate(network.decoders):
        memory = decoder.prepare(encoded)
        best = search(decoder, memory, beam, None if mask is None else mask[: decoder.classes])
        summary = summarise(decoder, memory, best, encoded.grid, bool(backwards), with_attention)
        found.append(summary)
    chosen = choose_direction(found, network.decoder.max_steps)
    if with_columns and encoded.ctc is not None:
        chosen[COLUMNS] = encoded.ctc
    return split_batch({name: tensor.cpu().numpy() for name, tensor in chosen.items()})


def summarise(
    decoder: Decoder,
    memory: Tensors,
    best: Hypotheses,
    grid: Tensor | None,
    backwards: bool,
    with_attention: bool = False,
) -> Tensors:
    """One direction's readings, from left to right, as `split_batch` takes them."""
    tokens, log_probs = decoder.overrule(memory, best.tokens, best.log_probs)
    best = replace(best, tokens=tokens, log_probs=log_probs)
    centres = decoder.centres(memory, best.attention)[:, : best.tokens.shape[1]]
    per_step = {"tokens": best.tokens, "log_probs": best.log_probs}
    per_step["centres"] = centres if grid is None else _unrectified_centres(centres, grid)
    # Counting has no maps, and its marks are always in order.
    maps = best.attention
    per_step["peaks"] = centres if maps is None else maps.amax(dim=2).argmax(dim=2)
    if best.gate is not None:
        # Read backwards, the pair that ends at a character is scored one step later.
        per_step["gates"] = F.pad(best.gate[:, 1:], (0, 1)) if backwards else best.gate
    if with_attention:
        maps = decoder.attention_maps(memory, best.attention)
        per_step["attention"] = maps if grid is None else _unrectified_maps(maps, grid)
    lengths = (best.tokens != END).long().sum(dim=1)
    if backwards:
        per_step = {name: reverse(tensor, lengths) for name, tensor in per_step.items()}
    peaks = per_step.pop("peaks")
    behind = (peaks[:, 1:] < peaks[:, :-1]) & (best.tokens[:, 1:] != END)
    return per_step | {
        "lengths": lengths,
        "total": best.log_probs.sum(dim=1),
        "cut_off": best.cut_off,
        "misalignments": F.pad(behind.long(), (0, 1)).sum(dim=1),
    }


def choose_direction(directions: list[Tensors], steps: int) -> Tensors:
    """For each image, the direction with the higher geometric-mean probability."""
    if len(directions) == 1:
        return directions[0]

    def padded(tensor: Tensor) -> Tensor:
        if tensor.dim() == 1:
            return tensor
        return F.pad(tensor, (0, 0) * (tensor.dim() - 2) + (0, steps))[:, :steps]

    forward, backward = (found["total"] / (found["lengths"] + 1) for found in directions)
    batch = forward.shape[0]
    rows = torch.arange(batch, device=forward.device) + (backward > forward) * batch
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

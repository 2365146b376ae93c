"""Running a network on one batch of prepared images."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional as F

from dan_core.decoding import search
from dan_core.models.decoder import Decoder, Encoded
from dan_core.models.network import Network
from dan_core.text import END


@dataclass(frozen=True)
class Steps:
    """What was decoded in one image, from left to right, without the end token."""

    tokens: list[int]
    log_probs: NDArray[Any]
    total: float
    """The log probability of the whole reading, its end included."""
    centres: NDArray[Any]
    """As shares of the input's width."""
    cut_off: bool
    misalignments: int
    gates: NDArray[Any] | None
    attention: NDArray[Any] | None
    """`(steps, height, width)`, over the input."""

    @property
    def merit(self) -> float:
        """The log of the geometric-mean probability, which does not favour short readings."""
        return self.total / (len(self.tokens) + 1)


@torch.no_grad()
def decode(
    network: Network,
    images: NDArray[Any],
    beam: int,
    allowed: list[bool] | None,
    with_attention: bool,
) -> list[Steps]:
    device = next(network.parameters()).device
    encoded = network.encode(torch.from_numpy(images).to(device))
    mask = None if allowed is None else torch.tensor(allowed, device=device)
    if mask is not None and encoded.ctc is not None:  # Counting must not mark what cannot be read.
        encoded = replace(encoded, ctc=encoded.ctc.masked_fill(~mask, -1e4))
    ahead = _decode(network.decoder, encoded, beam, mask, with_attention, backwards=False)
    if network.backward_decoder is None:
        return ahead
    behind = _decode(network.backward_decoder, encoded, beam, mask, with_attention, backwards=True)
    return [max(pair, key=lambda steps: steps.merit) for pair in zip(ahead, behind, strict=True)]


def _decode(
    decoder: Decoder,
    encoded: Encoded,
    beam: int,
    mask: Tensor | None,
    with_attention: bool,
    backwards: bool,
) -> list[Steps]:
    memory = decoder.prepare(encoded)
    best = search(decoder, memory, beam, mask)
    centres = decoder.centres(memory, best.attention)
    maps = decoder.attention_maps(memory, best.attention) if with_attention else None
    if encoded.grid is not None:
        centres = _unrectified_centres(centres, encoded.grid)
        maps = None if maps is None else _unrectified_maps(maps, encoded.grid)
    log_probs, places = best.log_probs.cpu().double().numpy(), centres.cpu().numpy()
    gates, pictures = (None if t is None else t.cpu().numpy() for t in (best.gate, maps))

    peaks = places  # Counting has no maps, and its marks are always in order.
    if best.attention is not None:
        peaks = best.attention.amax(dim=2).argmax(dim=2).cpu().numpy()

    found = []
    for row, (tokens, cut_off) in enumerate(
        zip(best.tokens.tolist(), best.cut_off.tolist(), strict=True)
    ):
        order = np.arange(tokens.index(END))[:: -1 if backwards else 1]
        found.append(
            Steps(
                tokens=[tokens[step] for step in order],
                log_probs=log_probs[row, order],
                total=float(log_probs[row].sum()),
                centres=places[row, order],
                cut_off=cut_off,
                misalignments=int((np.diff(peaks[row, order]) < 0).sum()),
                # Read backwards, the pair that ends at a character is scored one step later.
                gates=None if gates is None else gates[row, order + backwards],
                attention=None if pictures is None else pictures[row, order],
            )
        )
    return found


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

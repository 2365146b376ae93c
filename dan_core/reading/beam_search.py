"""Batched beam search for every decoder. Greedy decoding is a beam of width one."""

from dataclasses import dataclass

import torch
from torch import Tensor

from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.text.alphabet import END


@dataclass
class Hypotheses:
    """The best reading of each image."""

    tokens: Tensor
    """`(batch, steps)`: the characters, then end tokens. Every row has at least one."""
    log_probs: Tensor
    """`(batch, steps)`: one for each token, and zero after the first end token."""
    cut_off: Tensor
    """`(batch,)`: the step limit ended the reading, and the model would have gone on."""
    gate: Tensor | None = None
    attention: Tensor | None = None


def constrain(
    log_probs: Tensor, ended: Tensor, last: Tensor, allowed: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """A step's masked log probabilities, and the rows that are cut off if it is the `last`."""
    not_end = torch.arange(log_probs.shape[1], device=log_probs.device) != END
    if allowed is not None:
        log_probs = log_probs.masked_fill(~allowed & not_end, -torch.inf)
    cut_off = last & ~ended & (log_probs.argmax(dim=1) != END)
    log_probs = log_probs.masked_fill(last & not_end, -torch.inf)
    # A finished reading keeps its place in the beam, and its score.
    finished = torch.where(not_end, -torch.inf, 0.0)
    return torch.where(ended[:, None], finished, log_probs), cut_off


def search(
    decoder: Decoder, memory: Tensors, beam: int = 1, allowed: Tensor | None = None
) -> Hypotheses:
    """Find the likeliest token sequences. `allowed` is a boolean mask over the classes."""
    some = next(iter(memory.values()))
    batch, device, limit = len(some), some.device, decoder.step_limit(memory)
    if beam > 1:
        memory = {name: value.repeat_interleave(beam, dim=0) for name, value in memory.items()}
    first_rows = torch.arange(batch, device=device) * beam
    scores = torch.full((batch, beam), -torch.inf, device=device)
    scores[:, 0] = 0
    tokens = torch.full((batch * beam,), END, device=device)
    ended = torch.zeros(batch * beam, dtype=torch.bool, device=device)
    cut_off = torch.zeros_like(ended)
    state: Tensors = {}
    backpointers: list[tuple[Tensor, Tensors]] = []

    for step in range(limit):
        decoded = decoder(memory, tokens[:, None], state, step)
        last = torch.tensor(step == limit - 1, device=device)
        log_probs, cut_off = constrain(decoded.log_probs[:, 0], ended, last, allowed)
        classes = log_probs.shape[1]

        candidates = (scores.view(-1, 1) + log_probs).view(batch, -1)
        scores, chosen = candidates.topk(beam, dim=1)
        parents = (first_rows[:, None] + chosen // classes).view(-1)
        tokens = (chosen % classes).view(-1)
        seen = {"gate": decoded.gate, "attention": decoded.attention}
        record = {name: value[parents, 0] for name, value in seen.items() if value is not None}
        record |= {"tokens": tokens, "log_probs": log_probs[parents, tokens]}
        backpointers.append((parents, record))
        state = {name: value[parents] for name, value in decoded.state.items()}
        ended, cut_off = ended[parents] | (tokens == END), cut_off[parents]
        if ended[first_rows].all():  # Scores only fall, so no other reading can overtake these.
            break

    rows, path = first_rows, []
    for parents, record in reversed(backpointers):
        path.append({name: value[rows] for name, value in record.items()})
        rows = parents[rows]
    best = {name: torch.stack([step[name] for step in reversed(path)], dim=1) for name in path[0]}
    return Hypotheses(cut_off=cut_off[first_rows], **best)

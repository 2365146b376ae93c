"""DAN's decoder over counting alignment: step t reads the CTC head's t-th mark."""

from typing import cast

import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Encoded, Tensors, column_centres
from dan_core.models.decoders.dan import DecoupledDecoder
from dan_core.models.decoders.marks import (
    UNMARKED,
    forced_marks,
    greedy_marks,
    pool_marks,
    sum_marks,
)
from dan_core.models.layers import as_columns
from dan_core.text.alphabet import END

IMPOSSIBLE = -1e4
CTC_VOTE = 0.5
"""With counting, the CTC head's share in the choice of each character."""


class CountingDecoder(DecoupledDecoder):
    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        assert encoded.ctc is not None
        columns = as_columns(encoded.maps[-1]).float()
        if labels is None:
            marks = greedy_marks(encoded.ctc)
            counts = marks.amax(dim=1) + 1
            steps = cast(int, counts.max() + 1)  # `int()` would fix the length in an export.
        else:
            marks = forced_marks(encoded.ctc, labels.tokens, labels.lengths)
            counts, steps = labels.lengths, labels.tokens.shape[1]
        memory = self.remember(pool_marks(columns, marks, steps), counts + 1)
        memory |= {"marks": marks, "ended": torch.arange(steps).to(counts) >= counts[:, None]}
        if labels is None:
            memory |= _ctc_evidence(encoded.ctc, marks, memory["ended"])
        return memory

    def normalise(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        """The count alone decides where a reading ends."""
        is_end = torch.arange(logits.shape[2], device=logits.device) == END
        ruled_out = memory["ended"][:, steps, None] != is_end
        if "votes" not in memory:  # Trained without the vote, the two heads err differently.
            return logits.masked_fill(ruled_out, IMPOSSIBLE).log_softmax(dim=2)
        logits = torch.lerp(logits, memory["votes"][:, steps], CTC_VOTE)
        log_probs = logits.masked_fill(ruled_out, IMPOSSIBLE).log_softmax(dim=2)
        return log_probs + memory["presence"][:, steps, None]

    def attention_maps(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        steps = torch.arange(self.step_limit(memory), device=memory["marks"].device)
        return F.normalize((memory["marks"][:, None] == steps[:, None]).float(), p=1, dim=2)[
            :, :, None
        ]

    def centres(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        """From the marks, since maps would take memory by the square of the length."""
        marks = memory["marks"]
        places = column_centres(marks).expand_as(marks)[:, :, None]
        return pool_marks(places, marks, self.step_limit(memory))[:, :, 0]


def _ctc_evidence(ctc: Tensor, marks: Tensor, ended: Tensor) -> Tensors:
    """The CTC head's vote on each character, and its doubt about the count.

    `presence` is the log probability that a mark is a character at all and, at the end token,
    that none was missed. It changes no choice, but a confidence would be blind without it.
    """
    probs, steps = ctc.exp(), ended.shape[1]
    votes = pool_marks(probs, marks, steps).clamp(min=1e-8).log()
    blank = sum_marks(ctc[:, :, END, None], marks, steps)[:, :, 0]
    present = torch.log1p(-blank.exp().clamp(max=1 - 1e-6))

    # A column may also continue the character on either side without changing the text.
    best = F.pad(ctc.argmax(dim=2), (1, 1), value=END)
    harmless = torch.zeros_like(probs)
    for tokens in (best[:, :-2], best[:, 2:], torch.full_like(marks, END)):
        harmless = harmless.scatter(2, tokens[:, :, None], 1.0)
    quiet = (probs * harmless).sum(dim=2).clamp(1e-8, 1).log()
    complete = (quiet * (marks == UNMARKED)).sum(dim=1, keepdim=True)
    return {"votes": votes, "presence": torch.where(ended, complete, present)}

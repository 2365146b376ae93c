"""The CTC head alone, as a decoder with no weights. Counting builds on its marks and scores."""

from typing import cast

import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.batch import Labels
from dan_core.models.decoders.base import Decoded, Decoder, Encoded, Tensors, column_centres
from dan_core.models.decoders.marks import (
    UNMARKED,
    forced_marks,
    marks_from_path,
    pool_marks,
    sum_marks,
)
from dan_core.models.encoders.base import Scale
from dan_core.models.settings import ModelSettings
from dan_core.text.alphabet import END

IMPOSSIBLE = -1e4


class MarkDecoder(Decoder):
    """Step t reads the CTC head's t-th mark, and the count alone decides where a reading ends."""

    def count(self, ctc: Tensor, labels: Labels | None) -> Tensors:
        """The `marks`, the steps that have `ended` and, without labels, each step's `presence`."""
        if labels is not None:
            marks = forced_marks(ctc, labels)
            steps = torch.arange(labels.tokens.shape[1], device=marks.device)
            return {"marks": marks, "ended": steps >= labels.lengths[:, None]}
        best = _best_of_many(ctc, self.own(ctc)) if self.has_kept else ctc.argmax(dim=2)
        marks = marks_from_path(best)
        counts = marks.amax(dim=1) + 1
        limit = cast(int, counts.max() + 1)  # `int()` would fix the length in an export.
        ended = torch.arange(limit, device=counts.device) >= counts[:, None]
        memory = {"marks": marks, "ended": ended, "presence": _presence(ctc, best, marks, ended)}
        if self.has_kept:
            memory["kept"], share = _kept(ctc, best, marks, ended, self.classes)
            memory["presence"] = memory["presence"] + share
        return memory

    def own(self, ctc: Tensor) -> Tensor:
        """Without the kept characters, whose thousands of classes would slow every step."""
        return ctc[:, :, : self.classes] if self.has_kept else ctc

    def overrule(self, memory: Tensors, tokens: Tensor, log_probs: Tensor) -> tuple[Tensor, Tensor]:
        """The decoder has never seen a kept character, so the CTC head's choice of one stands."""
        if not self.has_kept:
            return tokens, log_probs
        is_kept = memory["kept"] != END
        return (
            torch.where(is_kept, memory["kept"], tokens),
            torch.where(is_kept, memory["presence"], log_probs),
        )

    def log_probs(self, logits: Tensor, memory: Tensors, steps: slice) -> Tensor:
        is_end = torch.arange(logits.shape[2], device=logits.device) == END
        # The end is put in afterwards: a softmax that underflows for every class is slow.
        going_on = (logits + IMPOSSIBLE * is_end).log_softmax(dim=2)
        log_probs = torch.where(memory["ended"][:, steps, None], IMPOSSIBLE * ~is_end, going_on)
        return log_probs + memory["presence"][:, steps, None] if "presence" in memory else log_probs

    def step_limit(self, memory: Tensors) -> int:
        return memory["ended"].shape[1]

    def attention_maps(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        steps = torch.arange(self.step_limit(memory), device=memory["marks"].device)
        marked = (memory["marks"][:, None] == steps[:, None]).float()
        return F.normalize(marked, p=1, dim=2)[:, :, None]

    def centres(self, memory: Tensors, attention: Tensor | None) -> Tensor:
        """From the marks, since maps would take memory by the square of the length."""
        marks = memory["marks"]
        places = column_centres(marks).expand_as(marks)[:, :, None]
        return pool_marks(places, marks, self.step_limit(memory))[:, :, 0]


class CtcDecoder(MarkDecoder):
    def __init__(self, settings: ModelSettings, scales: list[Scale], classes: int) -> None:
        super().__init__(settings, classes, embedding=1)
        del self.embedding

    def prepare(self, encoded: Encoded, labels: Labels | None = None) -> Tensors:
        assert encoded.ctc is not None
        ctc = encoded.ctc.detach()
        memory = self.count(ctc, labels)
        # A mark's middle column speaks for it: pooling thousands of classes would be slow.
        marks = memory["marks"]
        numbers = torch.arange(marks.shape[1], device=ctc.device).expand_as(marks).float()
        middles = pool_marks(numbers[:, :, None], marks, self.step_limit(memory))[:, :, 0].long()
        rows = middles + torch.arange(ctc.shape[0], device=ctc.device)[:, None] * ctc.shape[1]
        return memory | {"votes": F.embedding(rows, self.own(ctc).flatten(0, 1))}

    def forward(self, memory: Tensors, previous: Tensor, state: Tensors, start: int) -> Decoded:
        steps = slice(start, start + previous.shape[1])
        return Decoded(self.log_probs(memory["votes"][:, steps], memory, steps), {})


def _best_of_many(ctc: Tensor, own: Tensor) -> Tensor:
    """`ctc.argmax(dim=2)`. That is slow, so only columns that no `own` class wins are searched."""
    top, best = own.max(dim=2)
    rows = (ctc.amax(dim=2) > top).flatten().nonzero()[:, 0]
    rows = F.pad(rows, (1, 0))  # So that no operation gets an empty tensor.
    found = ctc.flatten(0, 1).index_select(0, rows).argmax(dim=1)
    return best.flatten().scatter(0, rows, found).view_as(best)


def _presence(ctc: Tensor, best: Tensor, marks: Tensor, ended: Tensor) -> Tensor:
    """The log probability that a mark is a character at all and, at the end, that none was missed.

    It changes no choice, but a confidence would be blind without it.
    """
    blank = sum_marks(ctc[:, :, END, None], marks, ended.shape[1])[:, :, 0]
    present = torch.log1p(-blank.exp().clamp(max=1 - 1e-6))

    # A column may also continue the character on either side without changing the text.
    best = F.pad(best, (1, 1), value=END)
    left, right = best[:, :-2], best[:, 2:]
    harmless = ctc.gather(2, torch.stack([torch.full_like(left, END), left, right], dim=2)).exp()
    distinct = [torch.ones_like(left), left != END, (right != END) & (right != left)]
    weights = torch.stack([flag.float() for flag in distinct], dim=2)
    quiet = (harmless * weights).sum(dim=2).clamp(1e-8, 1).log()
    complete = (quiet * (marks == UNMARKED)).sum(dim=1, keepdim=True)
    return torch.where(ended, complete, present)


def _kept(
    ctc: Tensor, best: Tensor, marks: Tensor, ended: Tensor, classes: int
) -> tuple[Tensor, Tensor]:
    """Each step's kept character or END, and the log of the share that it is chosen from.

    That is its share of all characters' probability, or else that of the decoder's `classes`.
    """
    best = best[:, :, None]
    own = ctc[:, :, :classes].exp()
    is_kept, blank = best >= classes, own[:, :, END, None]
    chosen = torch.where(is_kept, ctc.gather(2, best).exp(), own.sum(2, keepdim=True) - blank)
    each = torch.cat([(best * is_kept).float(), chosen, 1 - blank], dim=2)
    token, chosen, inked = pool_marks(each, marks, ended.shape[1]).unbind(dim=2)
    share = (chosen / inked.clamp(min=1e-8)).clamp(1e-8, 1).log()
    return token.round().long(), share.masked_fill(ended, 0)

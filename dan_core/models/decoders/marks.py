"""Counting alignment: a CTC head marks the characters, and step t reads the t-th mark.

Like the CAM it looks at the image alone. Unlike the CAM it has no largest number of steps, and
its time and memory are linear in the width. It is not part of the DAN paper.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.text.alphabet import END

UNMARKED = -1


def greedy_marks(log_probs: Tensor) -> Tensor:
    """The step that each column belongs to, or UNMARKED: `(batch, columns)`."""
    best = log_probs.argmax(dim=2)
    before = F.pad(best[:, :-1], (1, 0), value=END)
    starts = (best != END) & (best != before)
    return torch.where(best != END, starts.long().cumsum(dim=1) - 1, UNMARKED)


def forced_marks(log_probs: Tensor, tokens: Tensor, lengths: Tensor) -> Tensor:
    """The marks on the likeliest CTC path that spells the label (Viterbi).

    Training needs these: with greedy marks, one missed character shifts every later target.
    A label with too few columns gets no marks.
    """
    batch, columns, _ = log_probs.shape
    states = tokens.new_full((batch, 2 * tokens.shape[1] + 1), END)  # blank, first, blank, ...
    states[:, 1::2] = tokens
    scores = log_probs.detach().gather(2, states[:, None].expand(-1, columns, -1))
    emissions = np.ascontiguousarray(scores.cpu().numpy().transpose(1, 0, 2))
    labels = states.cpu().numpy()
    skip_cost = np.where(labels != np.roll(labels, 2, axis=1), 0, -np.inf).astype(np.float32)

    # Two unreachable states on the left let all three moves be plain slices.
    trellis = np.full((columns, batch, labels.shape[1] + 2), -np.inf, np.float32)
    trellis[0, :, 2:4] = emissions[0, :, :2]
    for before, now, emission in zip(trellis, trellis[1:, :, 2:], emissions[1:], strict=False):
        np.maximum(before[:, 2:], before[:, 1:-1], out=now)
        np.maximum(now, before[:, :-2] + skip_cost, out=now)
        now += emission

    marks = np.full((batch, columns), UNMARKED)
    for row, length in enumerate(lengths.tolist()):
        score, skip = trellis[:, row].item, skip_cost[row].tolist()
        state = max(2 * length, 2 * length - 1, key=lambda end: score(columns - 1, end + 2))
        if score(columns - 1, state + 2) == -np.inf:
            continue
        for column in range(columns - 1, -1, -1):
            if state % 2:
                marks[row, column] = state // 2
            stay, step = score(column - 1, state + 2), score(column - 1, state + 1)
            jump = score(column - 1, state) + skip[state]
            state -= 0 if stay >= max(step, jump) else 1 if step >= jump else 2
    return torch.from_numpy(marks).to(log_probs.device)


def pool_marks(values: Tensor, marks: Tensor, steps: int) -> Tensor:
    """The mean of `(batch, columns, channels)` over each step's columns; zero where it has none."""
    sizes = sum_marks(torch.ones_like(values[:, :, :1]), marks, steps)
    if torch.onnx.is_in_onnx_export():
        return _sum_runs(values, marks, sizes) / sizes.clamp(min=1)
    return sum_marks(values, marks, steps) / sizes.clamp(min=1)


def sum_marks(values: Tensor, marks: Tensor, steps: int) -> Tensor:
    slots = torch.where(marks == UNMARKED, steps, marks)[:, :, None]
    sums = values.new_zeros(values.shape[0], steps + 1, values.shape[2])
    return sums.scatter_add(1, slots.expand_as(values), values)[:, :steps]


def _sum_runs(values: Tensor, marks: Tensor, sizes: Tensor) -> Tensor:
    """`sum_marks` from running totals, since ONNX Runtime is slow to scatter many channels."""
    totals = F.pad(values, (0, 0, 1, 0)).double().cumsum(dim=1)
    rows = torch.arange(totals.shape[0] * totals.shape[1]).view(totals.shape[0], -1, 1)
    starts = F.pad(marks[:, :-1], (1, 0), value=UNMARKED) != marks
    first = sum_marks(rows[:, :-1] * starts[:, :, None], marks, sizes.shape[1])
    before, after = (
        F.embedding(row[:, :, 0], totals.flatten(0, 1)) for row in (first, first + sizes.long())
    )
    return (after - before).float()

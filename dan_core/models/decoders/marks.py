"""Counting alignment: a CTC head marks the characters, and step t reads the t-th mark.

Like the CAM it looks at the image alone. Unlike the CAM it has no largest number of steps, and
its time and memory are linear in the width. It is not part of the DAN paper.
"""

from typing import Any, cast

import torch
from torch import Tensor
from torch.nn import functional as F

from dan_core.models.batch import Labels
from dan_core.text.alphabet import END

UNMARKED = -1
_SHARPNESS = 32
"""A path that is worse by this much adds nothing to a float32 sum."""
_MANY_CLASSES = 128


def greedy_marks(log_probs: Tensor) -> Tensor:
    """The step that each column belongs to, or UNMARKED: `(batch, columns)`."""
    return marks_from_path(log_probs.argmax(dim=2))


def marks_from_path(best: Tensor) -> Tensor:
    """As `greedy_marks`, given each column's class."""
    before = F.pad(best[:, :-1], (1, 0), value=END)
    marked = best != END
    starts = marked & (best != before)
    return starts.long().cumsum(dim=1) * marked + UNMARKED


def forced_marks(log_probs: Tensor, labels: Labels) -> Tensor:
    """The marks on the likeliest CTC path that spells the label (Viterbi).

    Training needs these: with greedy marks, one missed character shifts every later target.
    A label with too few columns gets no marks.

    The CTC loss's gradient holds each class's share of all paths through a column. Sharpened
    scores leave only the best path, so the loss's own kernel finds it, on any device.
    """
    batch, columns, _ = log_probs.shape
    scores, tokens = log_probs.detach(), labels.tokens
    if scores.shape[2] > _MANY_CLASSES and not scores.is_cuda:
        scores, tokens = gather_label_classes(scores, tokens)
    scores = _sharpen(scores.transpose(0, 1).to(_search_dtype(scores))).requires_grad_()
    sizes: tuple[Any, Any] = [columns] * batch, labels.host_lengths
    with torch.enable_grad():
        (gradient,) = torch.autograd.grad(F.ctc_loss(scores, tokens, *sizes, END, "sum"), scores)
    shares = scores.detach().exp() - gradient
    shares[:, :, END].mul_(0.25)  # Where rounding ties two paths, the marks of both are taken.
    marks = greedy_marks(shares.transpose(0, 1))
    is_misspelt = marks.amax(dim=1) + 1 != labels.lengths
    return marks.masked_fill(is_misspelt[:, None], UNMARKED)


def _search_dtype(scores: Tensor) -> torch.dtype:
    """CUDA's float64 kernel can fail to launch (PyTorch's issues 159522 and 172447)."""
    return torch.float32 if scores.is_cuda else torch.float64


def _sharpen(scores: Tensor) -> Tensor:
    """Scale `(columns, batch, classes)` to whole numbers whose sum along the best path is exact."""
    columns, eps = len(scores), torch.finfo(scores.dtype).eps
    scores = scores - scores.amax(dim=2, keepdim=True)
    # A random path then sums to 1 / eps, and the type is exact for up to twice that.
    scores.div_(torch.rsub(scores.mean(), 1e-3 * eps, alpha=eps * columns), rounding_mode="trunc")
    # Of equal paths, the earliest marks win. In float32 this bonus repeats, so that it stays small.
    later = torch.arange(-columns, 0, device=scores.device).fmod_(int(1e-5 / eps))
    scores[:, :, END].add_(later[:, None])
    return scores.mul_(_SHARPNESS)


def gather_label_classes(log_probs: Tensor, tokens: Tensor) -> tuple[Tensor, Tensor]:
    """Only the blank and each label's own characters, renumbered by first occurrence."""
    classes = F.pad(tokens, (1, 0), value=END)
    renumbered = (tokens[:, :, None] == classes[:, None]).byte().argmax(dim=2)
    return log_probs.gather(2, classes[:, None].expand(-1, log_probs.shape[1], -1)), renumbered


def pool_marks(values: Tensor, marks: Tensor, steps: int) -> Tensor:
    """The mean of `(batch, columns, channels)` over each step's columns; zero where it has none."""
    sizes = sum_marks(torch.ones_like(values[:, :, :1]), marks, steps)
    if torch.onnx.is_in_onnx_export():
        return _mean_runs(values, marks, sizes)
    return sum_marks(values, marks, steps) / sizes.clamp(min=1)


def sum_marks(values: Tensor, marks: Tensor, steps: int) -> Tensor:
    slots = (marks - UNMARKED)[:, :, None]
    sums = values.new_zeros(values.shape[0], steps + 1, values.shape[2])
    return sums.scatter_add(1, slots.expand_as(values), values)[:, 1:]


def _mean_runs(values: Tensor, marks: Tensor, sizes: Tensor) -> Tensor:
    """Each step fetches its own columns, since ONNX Runtime is slow to scatter many channels."""
    rows = torch.arange(marks.shape[0] * marks.shape[1]).view(marks.shape[0], -1, 1)
    starts = F.pad(marks[:, :-1], (1, 0), value=UNMARKED) != marks
    first = sum_marks(rows * starts[:, :, None], marks, sizes.shape[1])
    longest = cast(int, sizes.max().clamp(min=1).long())  # `int()` would fix it in an export.
    offsets = torch.arange(longest)
    inside = offsets < sizes.long()
    runs = F.embedding((first + offsets) * inside, values.flatten(0, 1))
    weights = inside.float() / sizes.clamp(min=1)
    return (weights[:, :, None] @ runs).flatten(2)

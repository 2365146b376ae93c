"""ONNX's operators, as opset 20 defines them, in PyTorch.

Inputs are positional and attributes are keywords, under ONNX's names. Sizes that were computed from
a shape stay tensors, so that an export keeps them variable.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

Sizes = Sequence[int]
_TYPES = {1: torch.float32, 6: torch.int32, 7: torch.int64}


def _on_cpu(x: Tensor) -> bool:
    """Whether PyTorch's CPU kernels will run it. An export must keep the plain operators."""
    return x.is_cpu and not torch.jit.is_tracing()


def _channels_last(function: Callable[..., Tensor], x: Tensor, *more: Any) -> Tensor:
    """Maps are stored channels-last, and the fastest kernels need their axes in that order."""
    return function(x.permute(0, 2, 3, 1), *more).permute(0, 3, 1, 2)


def _gelu(x: Tensor, approximate: str = "none") -> Tensor:
    gelu = partial(F.gelu, approximate=approximate)
    return _channels_last(gelu, x) if x.dim() == 4 and _on_cpu(x) else gelu(x)


def _resolve_pads(x: Tensor, kernel: Sizes, strides: Sizes, pads: Sizes, auto_pad: str) -> Sizes:
    """Top, left, bottom, right."""
    if not auto_pad.startswith("SAME"):
        return pads
    totals = [
        max(size - (int(length) % stride or stride), 0)
        for size, length, stride in zip(kernel, x.shape[2:], strides, strict=True)
    ]
    less = [total // 2 for total in totals]
    more = [total - total // 2 for total in totals]
    return less + more if auto_pad == "SAME_UPPER" else more + less


def _padded(x: Tensor, margins: Sizes, value: float) -> tuple[Tensor, tuple[int, int]]:
    """PyTorch's layers pad both sides alike, so uneven margins are added beforehand."""
    top, left, bottom, right = margins
    if (top, left) == (bottom, right):
        return x, (top, left)
    return F.pad(x, (left, right, top, bottom), value=value), (0, 0)


def _conv(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    *,
    kernel_shape: Sizes = (),
    strides: Sizes = (1, 1),
    pads: Sizes = (0, 0, 0, 0),
    dilations: Sizes = (1, 1),
    group: int = 1,
    auto_pad: str = "",
) -> Tensor:
    pointwise = group == 1 and not any(pads) and (*kernel_shape, *strides) == (1, 1, 1, 1)
    if pointwise and _on_cpu(x):
        return _channels_last(F.linear, x, weight.flatten(1), bias)
    reach = [(int(n) - 1) * gap + 1 for n, gap in zip(weight.shape[2:], dilations, strict=True)]
    x, padding = _padded(x, _resolve_pads(x, reach, strides, pads, auto_pad), 0)
    return F.conv2d(x, weight, bias, strides, padding, dilations, group)


def _pool(
    x: Tensor,
    *,
    average: bool,
    kernel_shape: Sizes,
    strides: Sizes = (1, 1),
    pads: Sizes = (0, 0, 0, 0),
    auto_pad: str = "",
    ceil_mode: int = 0,
    count_include_pad: int = 0,
    **_: Any,
) -> Tensor:
    margins = _resolve_pads(x, kernel_shape, strides, pads, auto_pad)
    x, padding = _padded(x, margins, 0 if average else torch.finfo(torch.float16).min)
    window = list(kernel_shape), list(strides), padding
    if average:
        return F.avg_pool2d(x, *window, bool(ceil_mode), bool(count_include_pad))
    return F.max_pool2d(x, *window, ceil_mode=bool(ceil_mode))


def _batch_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor,
    mean: Tensor,
    variance: Tensor,
    epsilon: float = 1e-5,
    **_: Any,
) -> Tensor:
    return F.batch_norm(x, mean, variance, scale, bias, eps=epsilon)


def _layer_norm(
    x: Tensor, scale: Tensor, bias: Tensor | None = None, epsilon: float = 1e-5, **_: Any
) -> Tensor:
    return F.layer_norm(x, [int(size) for size in scale.shape], scale, bias, epsilon)


def _gemm(
    a: Tensor,
    b: Tensor,
    c: Tensor | None = None,
    alpha: float = 1,
    beta: float = 1,
    transA: int = 0,
    transB: int = 0,
) -> Tensor:
    product = alpha * ((a.T if transA else a) @ (b.T if transB else b))
    return product if c is None else product + beta * c


def _mean(
    x: Tensor, axes: Tensor | None = None, keepdims: int = 1, noop_with_empty_axes: int = 0
) -> Tensor:
    return x.mean(dim=None if axes is None else axes.tolist(), keepdim=bool(keepdims))


def _reshape(x: Tensor, shape: Tensor, allowzero: int = 0) -> Tensor:
    sizes: list[Any] = [x.shape[n] if size == 0 else size for n, size in enumerate(shape.unbind())]
    return x.reshape(sizes)


def _slice(
    x: Tensor, starts: Tensor, ends: Tensor, axes: Tensor | None = None, steps: Tensor | None = None
) -> Tensor:
    index = [slice(None)] * x.dim()
    for n, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        step = None if steps is None else int(steps[n])
        index[n if axes is None else int(axes[n])] = slice(start, end, step)
    return x[tuple(index)]


def _split(
    x: Tensor, sizes: Tensor | None = None, axis: int = 0, num_outputs: int = 1
) -> tuple[Tensor, ...]:
    return x.chunk(num_outputs, axis) if sizes is None else x.split(sizes.tolist(), axis)


def _squeeze(x: Tensor, axes: Tensor | None = None) -> Tensor:
    if axes is None:
        return x.squeeze()
    for axis in sorted((axis % x.dim() for axis in axes.tolist()), reverse=True):
        x = x.select(axis, 0)  # `squeeze` would export a test of the size.
    return x


def _unsqueeze(x: Tensor, axes: Tensor) -> Tensor:
    rank = x.dim() + axes.numel()
    for axis in sorted(axis % rank for axis in axes.tolist()):
        x = x.unsqueeze(axis)
    return x


def _gather(x: Tensor, indices: Tensor, axis: int = 0) -> Tensor:
    return x[(slice(None),) * (axis % x.dim()) + (indices.long(),)]


def _pad(x: Tensor, pads: Tensor, value: Tensor | None = None, mode: str = "constant") -> Tensor:
    margins = pads.view(2, -1).T.flip(0).flatten().tolist()
    return F.pad(x, margins, mode, None if value is None else float(value))


def _shape(x: Tensor, start: int = 0, end: int | None = None) -> Tensor:
    return torch._shape_as_tensor(x)[start:end]


def _divide(a: Tensor, b: Tensor) -> Tensor:
    return torch.div(a, b, rounding_mode=None if a.is_floating_point() else "trunc")


def _concat(*parts: Tensor, axis: int) -> Tensor:
    return torch.cat(parts, axis)


OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": torch.add,
    "AveragePool": partial(_pool, average=True),
    "BatchNormalization": _batch_norm,
    "Cast": lambda x, to, saturate=1: x.to(_TYPES[to]),
    "Clip": lambda x, low=None, high=None: x.clamp(low, high),
    "Concat": _concat,
    "Conv": _conv,
    "Div": _divide,
    "Erf": torch.erf,
    "Flatten": lambda x, axis=1: x.unsqueeze(0).flatten(0, axis % x.dim()).flatten(1),
    "Gather": _gather,
    "Gelu": _gelu,
    "Gemm": _gemm,
    "GlobalAveragePool": lambda x: x.mean(dim=(2, 3), keepdim=True),
    "HardSigmoid": lambda x, alpha=0.2, beta=0.5: (alpha * x + beta).clamp(0, 1),
    "HardSwish": F.hardswish,
    "Identity": lambda x: x,
    "LayerNormalization": _layer_norm,
    "LeakyRelu": lambda x, alpha=0.01: F.leaky_relu(x, alpha),
    "MatMul": torch.matmul,
    "MaxPool": partial(_pool, average=False),
    "Mul": torch.mul,
    "Pad": _pad,
    "Pow": torch.pow,
    "ReduceMean": _mean,
    "Relu": torch.relu,
    "Reshape": _reshape,
    "Shape": _shape,
    "Sigmoid": torch.sigmoid,
    "Slice": _slice,
    "Softmax": lambda x, axis=-1: x.softmax(axis),
    "Split": _split,
    "Sqrt": torch.sqrt,
    "Squeeze": _squeeze,
    "Sub": torch.sub,
    "Tanh": torch.tanh,
    "Transpose": lambda x, perm: x.permute(perm),
    "Unsqueeze": _unsqueeze,
}

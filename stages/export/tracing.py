"""Turning a function of named tensors into an ONNX subgraph."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import onnx
import torch
from onnx import helper
from torch import Tensor, nn

from dan_core.models.decoders.base import Tensors

OPSET = 17


@dataclass
class Subgraph:
    """Nodes that read and write values by the tensors' names. Their other names are private."""

    nodes: list[onnx.NodeProto]
    weights: list[onnx.TensorProto]
    results: Tensors
    """What the function gave for the example."""


class _Positional(nn.Module):
    def __init__(self, owner: nn.Module, call: Callable[..., Tensors]) -> None:
        super().__init__()
        self.owner, self.call = owner, call

    def forward(self, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.call(*tensors).values())


@torch.no_grad()
def trace(
    owner: nn.Module,
    function: Callable[[Tensors], Tensors],
    example: Tensors,
    scope: str,
    free_axes: dict[str, list[int]] | None = None,
) -> Subgraph:
    """`owner` holds the weights. Every axis of the example may vary, unless `free_axes` is given.

    This uses PyTorch's tracing exporter, which takes a second and folds batch norms.
    """
    results, buffer = function(example), io.BytesIO()
    free_axes = free_axes or {name: list(range(value.dim())) for name, value in example.items()}
    module = _Positional(owner, lambda *given: function(dict(zip(example, given, strict=True))))
    with warnings.catch_warnings(action="ignore"):  # The stage checks the result instead.
        torch.onnx.export(
            module.eval(),
            tuple(tensor.clone() for tensor in example.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(example),
            output_names=list(results),
            dynamic_axes=free_axes,
            opset_version=OPSET,
            dynamo=False,
        )
    graph = onnx.load_from_string(buffer.getvalue()).graph
    make_private(graph, scope, public={"", *example, *results})
    return Subgraph(list(graph.node), list(graph.initializer), results)


def make_private(graph: onnx.GraphProto, scope: str, public: set[str]) -> None:
    def scoped(name: str) -> str:
        return name if name in public else f"{scope}/{name}"

    for value in (*graph.initializer, *graph.input, *graph.output):
        value.name = scoped(value.name)
    for node in graph.node:
        node.name = ""
        node.input[:] = [scoped(name) for name in node.input]
        node.output[:] = [scoped(name) for name in node.output]
        for attribute in node.attribute:
            if attribute.type == onnx.AttributeProto.GRAPH:
                make_private(attribute.g, scope, public)


def prefixed(prefix: str, tensors: Tensors) -> Tensors:
    return {prefix + name: tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: Tensors) -> Tensors:
    return {name.removeprefix(prefix): t for name, t in tensors.items() if name.startswith(prefix)}


def declare_all(tensors: Tensors) -> list[onnx.ValueInfoProto]:
    return [declare(name, value, [None] * value.dim()) for name, value in tensors.items()]


def declare(name: str, like: Tensor, shape: Sequence[Any]) -> onnx.ValueInfoProto:
    kind = helper.np_dtype_to_tensor_dtype(like.numpy().dtype)
    return helper.make_tensor_value_info(name, kind, shape)

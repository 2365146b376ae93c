"""From a recogniser's ONNX graph to a program, its weights and its classifier."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from numpy.typing import NDArray
from onnx import helper, numpy_helper, version_converter

from dan_core.errors import UserError
from dan_core.pretrained.program import IMAGES, Constant, Operation, Program
from dan_core.reading import onnx_backend

_OPSET = 20
"""The first with GELU as one operator."""
Array = NDArray[Any]


@dataclass
class Parts:
    program: Program
    weights: list[Array]
    classifier: Array
    """`(classes, features)`"""
    bias: Array


def load(path: Path) -> onnx.ModelProto:
    """A graph that is safe to run: it names no other file, and holds standard operators alone."""
    try:
        model = onnx.load_from_string(path.read_bytes())
    except DecodeError:
        model = onnx.ModelProto()
    graph = model.graph
    if not (graph.node and graph.input and graph.output):
        raise UserError(f"{path} is not an ONNX model, or is damaged. Download it again.")
    attributes = [attribute for node in graph.node for attribute in node.attribute]
    sparse = [*graph.sparse_initializer, *(attribute.sparse_tensor for attribute in attributes)]
    tensors = [*graph.initializer, *(t for a in attributes for t in (a.t, *a.tensors))]
    tensors += [part for tensor in sparse for part in (tensor.values, tensor.indices)]
    if any(tensor.data_location == tensor.EXTERNAL for tensor in tensors):
        raise UserError(
            f"{path} keeps data outside the file, and such external data is never read. If you "
            "trust it, save it as one file: onnx.save(onnx.load('inference.onnx'), 'whole.onnx')"
        )
    unknown = {
        node.op_type
        for node in graph.node
        if node.domain not in ("", "ai.onnx")
        or not onnx.defs.has(node.op_type)
        or any(attribute.HasField("g") or attribute.graphs for attribute in node.attribute)
    }
    if unknown or model.functions:
        raise unsupported(path, unknown | {function.name for function in model.functions})
    return model


def unsupported(path: Path, kinds: set[str]) -> UserError:
    return UserError(
        f"{path} uses operations that cannot be imported: {', '.join(sorted(kinds))}. "
        "Start from another recogniser, such as `ppocr`."
    )


def simplified(model: onnx.ModelProto) -> onnx.ModelProto:
    """In one opset, with GELU and layer norm fused, and biases and batch norms folded."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "simplified.onnx")
        data = version_converter.convert_version(model, _OPSET).SerializeToString()
        onnx_backend.session(data, simplify_into=path)
        return onnx.load(path)


def take_apart(graph: onnx.GraphProto) -> Parts | None:
    """None unless the graph ends in a linear classifier, with or without a softmax."""
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    nodes, bias = list(graph.node), None
    while nodes and nodes[-1].op_type in ("Identity", "Softmax"):
        nodes.pop()
    if nodes and nodes[-1].op_type == "Add":
        bias = next((stored[name] for name in nodes.pop().input if name in stored), None)
    if len(nodes) < 2 or nodes[-1].op_type != "MatMul" or nodes[-1].input[1] not in stored:
        return None
    output, matrix = nodes.pop().input
    classifier = stored[matrix].T
    image = next(given.name for given in graph.input if given.name not in stored)

    # Short names keep model.json small, and cannot clash with IMAGES.
    names = {"": "", image: IMAGES}

    def renamed(name: str) -> str:
        return names.setdefault(name, str(len(names)))

    operations = [
        Operation(
            kind=node.op_type,
            inputs=[renamed(name) for name in node.input],
            outputs=[renamed(name) for name in node.output],
            attributes={attribute.name: _value(attribute) for attribute in node.attribute},
        )
        for node in nodes
    ]
    used = {name: stored[name] for name in names if name in stored}
    statistics = {name for n in nodes if n.op_type == "BatchNormalization" for name in n.input[3:]}
    weights = {
        name: array
        for name, array in used.items()
        if array.dtype.kind == "f" and array.size > 1 and name not in statistics
    }
    program = Program(
        operations=operations,
        weights={names[name]: list(array.shape) for name, array in weights.items()},
        constants={
            names[name]: Constant(shape=list(array.shape), values=array.ravel().tolist())
            for name, array in used.items()
            if name not in weights
        },
        output=names[output],
        features=classifier.shape[1],
    )
    bias = np.zeros(len(classifier), np.float32) if bias is None else bias.ravel()
    return Parts(program, list(weights.values()), classifier, bias)


def _value(attribute: onnx.AttributeProto) -> Any:
    value = helper.get_attribute_value(attribute)
    return value.decode() if isinstance(value, bytes) else value

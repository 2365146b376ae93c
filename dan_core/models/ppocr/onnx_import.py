"""From a recogniser's ONNX graph to an `ImportedGraph`, its weights and its classifier."""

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
from dan_core.io import onnx_runtime
from dan_core.models.ppocr.imported_graph import IMAGES, Constant, ImportedGraph, Operation

_OPSET, _IR_VERSION = 20, 9
"""The first opset with GELU as one operator."""
Array = NDArray[Any]


@dataclass
class Classifier:
    weight: Array
    """`(classes, features)`"""
    bias: Array
    features: str
    """The name of its input."""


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


def find_classifier(graph: onnx.GraphProto) -> Classifier | None:
    """None unless the graph ends in a linear layer, with or without a softmax."""
    producers = {name: node for node in graph.node for name in node.output}
    initializers = {tensor.name: tensor for tensor in graph.initializer}
    constants = {name: node for name, node in producers.items() if node.op_type == "Constant"}
    initializers |= {name: node.attribute[0].t for name, node in constants.items()}

    def source(name: str) -> str:
        while name in producers and producers[name].op_type in ("Identity", "Softmax"):
            name = producers[name].input[0]
        return name

    def operands(name: str, kind: str) -> tuple[str, Array] | None:
        """The computed and the stored input, if a node of that kind makes `name`."""
        if name not in producers or producers[name].op_type != kind:
            return None
        computed, fixed = sorted(map(source, producers[name].input), key=initializers.__contains__)
        if fixed not in initializers:
            return None
        return computed, numpy_helper.to_array(initializers[fixed])

    scores = source(graph.output[0].name)
    product, bias = operands(scores, "Add") or (scores, np.zeros(1, np.float32))
    if not (found := operands(product, "MatMul")):
        return None
    features, matrix = found
    return Classifier(matrix.T, np.broadcast_to(bias.ravel(), matrix.shape[1:]), features)


def simplified(model: onnx.ModelProto, output: str) -> onnx.GraphProto:
    """The subgraph up to `output`, with GELU and layer norm fused, and batch norms folded."""
    needed, nodes = {output}, []
    for node in reversed(model.graph.node):
        if needed.intersection(node.output):
            needed.update(node.input)
            nodes.append(node)
    result = helper.make_tensor_value_info(output, onnx.TensorProto.FLOAT, [None] * 3)
    weights = [tensor for tensor in model.graph.initializer if tensor.name in needed]
    body = helper.make_graph(nodes[::-1], "body", model.graph.input[:1], [result], weights)
    cut = helper.make_model(body, opset_imports=model.opset_import, ir_version=_IR_VERSION)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "simplified.onnx")
        data = version_converter.convert_version(cut, _OPSET).SerializeToString()
        onnx_runtime.session(data, simplify_into=path)
        return onnx.load(path).graph


def as_imported_graph(graph: onnx.GraphProto, features: int) -> tuple[ImportedGraph, list[Array]]:
    """The graph as `model.json` stores it, and the values of its weights."""
    initializers = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    nodes = graph.node
    image = next(given.name for given in graph.input if given.name not in initializers)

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
    used = {name: initializers[name] for name in names if name in initializers}
    statistics = {name for n in nodes if n.op_type == "BatchNormalization" for name in n.input[3:]}
    weights = {
        name: array
        for name, array in used.items()
        if array.dtype.kind == "f" and array.size > 1 and name not in statistics
    }
    imported = ImportedGraph(
        operations=operations,
        weights={names[name]: list(array.shape) for name, array in weights.items()},
        constants={
            names[name]: Constant(shape=list(array.shape), values=array.ravel().tolist())
            for name, array in used.items()
            if name not in weights
        },
        output=names[graph.output[0].name],
        features=features,
    )
    return imported, list(weights.values())


def _value(attribute: onnx.AttributeProto) -> Any:
    value = helper.get_attribute_value(attribute)
    return value.decode() if isinstance(value, bytes) else value

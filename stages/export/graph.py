"""A whole recogniser as one ONNX graph: the encoder, a greedy loop for each direction, the result.

The pieces are traced from the code that PyTorch reads with, but for the loops.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from dan_core.images import inputs
from dan_core.images.decoding import Pixels
from dan_core.models.decoders.base import Tensors
from dan_core.models.model_folder import Description
from dan_core.models.network import Network
from dan_core.reading import onnx_backend, torch_backend
from dan_core.reading.steps import COLUMNS
from stages.export import int8, loops
from stages.export.tracing import (
    OPSET,
    Piece,
    declare,
    declare_all,
    make_private,
    prefixed,
    trace,
    under,
)


def build(
    network: Network, description: Description, weights: bytes, ranges_from: Sequence[Pixels] = ()
) -> bytes:
    """With batches of images in `ranges_from`, the graph also gets a path in int8."""
    size = description.model.input
    width = inputs.padded_width(inputs.fitted_width(1, 4, size), size)
    noise = torch.Generator().manual_seed(0)
    images = torch.randn(2, size.channels, size.height, width, generator=noise)
    free_axes = {"images": [0, 3] if size.any_width else [0]}

    pieces = [trace(network, partial(_begin, network), {"images": images}, "begin", free_axes)]
    begun = pieces[0].results
    for side, decoder in enumerate(network.decoders):
        pieces.append(loops.of(decoder).build(f"{side}.", begun))
    known = {name: value for piece in pieces for name, value in piece.results.items()}
    pieces.append(trace(network, partial(_finish, network), known, "finish"))

    shape = ["batch", size.channels, size.height, "width" if size.any_width else width]
    given = [declare("images", images, shape)]
    if ranges_from:
        pieces[0] = _either_precision(pieces[0], given, ranges_from)
        given.append(declare(onnx_backend.INT8, torch.tensor(False), []))
    made = [declare(n, t, ["batch", "steps"][: t.dim()]) for n, t in pieces[-1].results.items()]
    if COLUMNS in begun:
        made.append(declare(COLUMNS, begun[COLUMNS], ["batch", "columns", "classes"]))
    model = _model(pieces, given, made)
    if ranges_from:
        model.opset_import.append(helper.make_opsetid("com.microsoft", 1))
    about = {
        "format": str(onnx_backend.FORMAT),
        "source": onnx_backend.source_hash(description, weights),
    }
    helper.set_model_props(model, about | {"alphabet": description.alphabet})
    return bytes(model.SerializeToString())


def _model(
    pieces: list[Piece], given: list[onnx.ValueInfoProto], made: list[onnx.ValueInfoProto]
) -> onnx.ModelProto:
    nodes = [node for piece in pieces for node in piece.nodes]
    weights = [weight for piece in pieces for weight in piece.weights]
    graph = helper.make_graph(nodes, "recogniser", given, made, weights)
    return helper.make_model_gen_version(graph, opset_imports=[helper.make_opsetid("", OPSET)])


def _either_precision(
    begin: Piece, given: list[onnx.ValueInfoProto], ranges_from: Sequence[Pixels]
) -> Piece:
    """`begin` in int8 or as it is, chosen by an input that is false unless it is given."""
    made = declare_all(begin.results)
    rounded = int8.quantise(_model([begin], given, made), ranges_from)
    branches = {
        "then_branch": helper.make_graph(rounded.node, "int8", [], made, rounded.initializer),
        "else_branch": helper.make_graph(begin.nodes, "float", [], made, begin.weights),
    }
    for branch in branches.values():
        make_private(branch, branch.name, public={"", "images"})
    node = helper.make_node("If", [onnx_backend.INT8], list(begin.results), **branches)
    return Piece(
        [node], [numpy_helper.from_array(np.array(False), onnx_backend.INT8)], begin.results
    )


def _begin(network: Network, given: Tensors) -> Tensors:
    """All that comes before the first step. Names begin with the number of their direction."""
    encoded = network.encode(given["images"])
    found = {} if encoded.grid is None else {"grid": encoded.grid}
    if encoded.ctc is not None and network.settings.alignment.part.counts:
        found[COLUMNS] = encoded.ctc
    for side, decoder in enumerate(network.decoders):
        memory = decoder.prepare(encoded)
        first = loops.of(decoder).first(memory)
        found |= prefixed(f"{side}.memory.", memory) | prefixed(f"{side}.first.", first)
        found[f"{side}.limit"] = torch.tensor(0) + decoder.step_limit(memory)
    return found


def _finish(network: Network, given: Tensors) -> Tensors:
    found = []
    for side, decoder in enumerate(network.decoders):
        memory = under(f"{side}.memory.", given)
        best = loops.of(decoder).result(under(f"{side}.", given))
        found.append(torch_backend.summarise(decoder, memory, best, given.get("grid"), bool(side)))
    return torch_backend.choose(found, network.decoder.max_steps)

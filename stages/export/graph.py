"""A whole recogniser as one ONNX graph: the encoder, a greedy loop for each direction, the result.

Everything except the loops is traced from the code that PyTorch reads with.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper

from dan_core.images import inputs
from dan_core.images.decoding import Pixels
from dan_core.images.settings import InputSettings
from dan_core.models.decoders.base import Tensors
from dan_core.models.model_folder import Description
from dan_core.models.network import Network
from dan_core.reading import onnx_backend, torch_backend
from dan_core.reading.token_sequence import COLUMNS
from stages.export import int8, loops
from stages.export.tracing import (
    OPSET,
    Subgraph,
    declare,
    declare_all,
    make_private,
    prefixed,
    trace,
    under,
)


def build(
    network: Network,
    description: Description,
    weights: bytes,
    calibration_batches: Sequence[Pixels] = (),
) -> bytes:
    """With `calibration_batches` of images, the graph also gets a branch quantised to int8."""
    size = description.model.input
    images = _example(size)
    parts = reading_parts(network, size)
    encoded = parts[0].results
    shape = ["batch", size.channels, size.height, "width" if size.any_width else images.shape[3]]
    given = [declare("images", images, shape)]
    if calibration_batches:
        parts[0] = _with_int8_branch(parts[0], given, calibration_batches)
        given.append(declare(onnx_backend.INT8, torch.tensor(False), []))
    outputs = [declare(n, t, ["batch", "steps"][: t.dim()]) for n, t in parts[-1].results.items()]
    if COLUMNS in encoded:
        outputs.append(declare(COLUMNS, encoded[COLUMNS], ["batch", "columns", "classes"]))
    model = join(parts, given, outputs)
    if calibration_batches:
        model.opset_import.append(helper.make_opsetid("com.microsoft", 1))
    source = onnx_backend.source_hash(description, weights)
    metadata = {"format": str(onnx_backend.FORMAT), "source": source}
    helper.set_model_props(model, metadata | {"alphabet": description.alphabet})
    return bytes(model.SerializeToString())


def reading_parts(network: Network, size: InputSettings) -> list[Subgraph]:
    """From `images` to the arrays that `split_batch` takes."""
    free_axes = {"images": [0, 3] if size.any_width else [0]}
    example = {"images": _example(size)}
    parts = [trace(network, partial(_encode, network), example, "begin", free_axes)]
    for direction, decoder in enumerate(network.decoders):
        parts.append(loops.for_decoder(decoder).build(f"{direction}.", parts[0].results))
    known = {name: value for part in parts for name, value in part.results.items()}
    return [*parts, trace(network, partial(_finish, network), known, "finish")]


def _example(size: InputSettings) -> torch.Tensor:
    width = inputs.padded_width(inputs.fitted_width(1, 4, size), size)
    noise = torch.Generator().manual_seed(0)
    return torch.randn(2, size.channels, size.height, width, generator=noise)


def join(
    parts: list[Subgraph], given: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto]
) -> onnx.ModelProto:
    nodes = [node for part in parts for node in part.nodes]
    weights = [weight for part in parts for weight in part.weights]
    graph = helper.make_graph(nodes, "recogniser", given, outputs, weights)
    return helper.make_model_gen_version(graph, opset_imports=[helper.make_opsetid("", OPSET)])


def _with_int8_branch(
    begin: Subgraph, given: list[onnx.ValueInfoProto], calibration_batches: Sequence[Pixels]
) -> Subgraph:
    """`begin` in int8 or as it is, chosen by an input that is false unless it is given."""
    outputs = declare_all(begin.results)
    in_int8 = int8.quantise(join([begin], given, outputs), calibration_batches)
    branches = {
        "then_branch": helper.make_graph(in_int8.node, "int8", [], outputs, in_int8.initializer),
        "else_branch": helper.make_graph(begin.nodes, "float", [], outputs, begin.weights),
    }
    for branch in branches.values():
        make_private(branch, branch.name, public={"", "images"})
    node = helper.make_node("If", [onnx_backend.INT8], list(begin.results), **branches)
    default = numpy_helper.from_array(np.array(False), onnx_backend.INT8)
    return Subgraph([node], [default], begin.results)


def _encode(network: Network, given: Tensors) -> Tensors:
    """All that comes before the first step. Names begin with the number of their direction."""
    encoded = network.encode(given["images"])
    found = {} if encoded.grid is None else {"grid": encoded.grid}
    if encoded.ctc is not None and network.settings.alignment.part.counts:
        found[COLUMNS] = encoded.ctc
    for direction, decoder in enumerate(network.decoders):
        memory = decoder.prepare(encoded)
        first = loops.for_decoder(decoder).initial(memory)
        found |= prefixed(f"{direction}.memory.", memory) | prefixed(f"{direction}.first.", first)
        found[f"{direction}.limit"] = torch.tensor(0) + decoder.step_limit(memory)
    return found


def _finish(network: Network, given: Tensors) -> Tensors:
    found, grid = [], given.get("grid")
    for direction, decoder in enumerate(network.decoders):
        memory = under(f"{direction}.memory.", given)
        best = loops.for_decoder(decoder).result(under(f"{direction}.", given))
        found.append(torch_backend.summarise(decoder, memory, best, grid, bool(direction)))
    return torch_backend.choose_direction(found, network.decoder.max_steps)

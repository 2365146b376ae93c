"""A whole recogniser as one ONNX graph: the encoder, a greedy loop for each direction, the result.

The pieces are traced from the code that PyTorch reads with. Only the loop is written here.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor

from dan_core.images import inputs
from dan_core.images.decoding import Pixels
from dan_core.io.model_folder import Description
from dan_core.models.decoders.base import Decoder, Tensors
from dan_core.models.network import Network
from dan_core.reading import onnx_backend, torch_backend
from dan_core.reading.search import Hypotheses, constrain
from dan_core.reading.steps import COLUMNS
from dan_core.text.alphabet import END
from stages.export import int8
from stages.export.tracing import OPSET, Piece, make_private, trace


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
    pieces += [_loop(decoder, f"{side}.", begun) for side, decoder in enumerate(network.decoders)]
    known = {name: value for piece in pieces for name, value in piece.results.items()}
    pieces.append(trace(network, partial(_finish, network), known, "finish"))

    shape = ["batch", size.channels, size.height, "width" if size.any_width else width]
    given = [_declare("images", images, shape)]
    if ranges_from:
        pieces[0] = _either_precision(pieces[0], given, ranges_from)
        given.append(_declare(onnx_backend.INT8, torch.tensor(False), []))
    made = [_declare(n, t, ["batch", "steps"][: t.dim()]) for n, t in pieces[-1].results.items()]
    if COLUMNS in begun:
        made.append(_declare(COLUMNS, begun[COLUMNS], ["batch", "columns", "classes"]))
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
    made = _declare_all(begin.results)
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
    encoded, batch = network.encode(given["images"]), given["images"].shape[0]
    found = {} if encoded.grid is None else {"grid": encoded.grid}
    if encoded.ctc is not None and network.settings.alignment.part.counts:
        found[COLUMNS] = encoded.ctc
    for side, decoder in enumerate(network.decoders):
        memory = decoder.prepare(encoded)
        first = _prefixed("state.", decoder.first_state(memory))
        first["tokens"] = torch.full((batch,), END, dtype=torch.long)
        first["ended"] = first["tokens"] != END
        found |= _prefixed(f"{side}.memory.", memory) | _prefixed(f"{side}.first.", first)
        found[f"{side}.limit"] = torch.tensor(0) + decoder.step_limit(memory)
    return found


def _step(decoder: Decoder, side: str, given: Tensors) -> Tensors:
    mine = _under(side, given)
    step, state = mine["step"], _under("old.state.", mine)
    decoded = decoder(_under("memory.", mine), mine["old.tokens"][:, None], state, step)
    last = step == mine["limit"] - 1
    choices, cut_off = constrain(decoded.log_probs[:, 0], mine["old.ended"], last)
    log_probs, tokens = choices.max(dim=1)
    new = {f"state.{name}": decoded.state.get(name, old) for name, old in state.items()}
    new |= {"tokens": tokens, "ended": tokens == END}
    seen = {"gate": decoded.gate, "attention": decoded.attention}
    record = {name: value[:, 0] for name, value in seen.items() if value is not None}
    record |= {"tokens": tokens, "log_probs": log_probs, "cut_off": cut_off}
    results = {"go_on": tokens.max() != END} | _prefixed("new.", new) | _prefixed("step.", record)
    return _prefixed(side, results)


def _loop(decoder: Decoder, side: str, begun: Tensors) -> Piece:
    """It stops as soon as every reading has ended, and gives each step's record under `all.`."""
    first = _under(f"{side}first.", begun)
    arguments = {"step": torch.tensor(0), "going": torch.tensor(True)} | _prefixed("old.", first)
    arguments = _prefixed(side, arguments)
    step = trace(decoder, partial(_step, decoder, side), begun | arguments, f"{side}body")
    given, made = _declare_all(arguments), _declare_all(step.results)
    body = helper.make_graph(step.nodes, "step", given, made, initializer=step.weights)
    records = {f"{side}all.{n}": t[None] for n, t in _under(f"{side}step.", step.results).items()}
    node = helper.make_node(
        "Loop",
        [f"{side}limit", "", *_prefixed(f"{side}first.", first)],
        [*_prefixed(f"{side}last.", first), *records],
        body=body,
    )
    return Piece([node], [], records)


def _finish(network: Network, given: Tensors) -> Tensors:
    found = []
    for side, decoder in enumerate(network.decoders):
        steps = {name: t.transpose(0, 1) for name, t in _under(f"{side}.all.", given).items()}
        best = Hypotheses(**steps | {"cut_off": steps["cut_off"][:, -1]})
        memory = _under(f"{side}.memory.", given)
        found.append(torch_backend.summarise(decoder, memory, best, given.get("grid"), bool(side)))
    return torch_backend.choose(found, network.decoder.max_steps)


def _prefixed(prefix: str, tensors: Tensors) -> Tensors:
    return {prefix + name: tensor for name, tensor in tensors.items()}


def _under(prefix: str, tensors: Tensors) -> Tensors:
    return {name.removeprefix(prefix): t for name, t in tensors.items() if name.startswith(prefix)}


def _declare_all(tensors: Tensors) -> list[onnx.ValueInfoProto]:
    return [_declare(name, value, [None] * value.dim()) for name, value in tensors.items()]


def _declare(name: str, like: Tensor, shape: Sequence[Any]) -> onnx.ValueInfoProto:
    kind = helper.np_dtype_to_tensor_dtype(like.numpy().dtype)
    return helper.make_tensor_value_info(name, kind, shape)

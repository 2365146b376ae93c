"""One ONNX graph from a crop's pixels to its text and confidence, in standard operators."""

from functools import partial

import numpy as np
import torch
from onnx import helper
from torch import Tensor, nn

from dan_core.images.decoding import Pixels
from dan_core.io import onnx_runtime
from dan_core.models.decoders.base import Tensors
from dan_core.models.model_folder import Description
from dan_core.models.network import Network
from dan_core.reading.results import Reading
from dan_core.text.alphabet import END, UNREADABLE
from stages.export import graph, pixels
from stages.export.tracing import declare, trace

FORMAT = 1
_MAX_BYTES = 4
"""Of one character in UTF-8."""


def build(network: Network, description: Description) -> bytes:
    size, image = description.model.input, torch.zeros(20, 50, 3, dtype=torch.uint8)

    def prepare(given: Tensors) -> Tensors:
        return {"images": pixels.prepare(given["image"], size)}

    parts = [trace(nn.Identity(), prepare, {"image": image}, "pixels", {"image": [0, 1]})]
    parts += graph.reading_parts(network, size)
    parts.append(trace(nn.Identity(), partial(_spell, description), parts[-1].results, "text"))
    text, confidence = parts[-1].results.values()
    given = [declare("image", image, ["height", "width", 3])]
    outputs = [declare("text", text, ["bytes"]), declare("confidence", confidence, [])]
    model = graph.join(parts, given, outputs)
    helper.set_model_props(model, {"format": f"standalone {FORMAT}"})
    return bytes(model.SerializeToString())


def read(data: bytes, images: list[Pixels]) -> list[Reading]:
    """Run the graph on RGB images, as a program in any language would."""
    session = onnx_runtime.session(data)
    found = (session.run(None, {"image": np.ascontiguousarray(image)}) for image in images)
    return [Reading(text.tobytes().decode(), float(confidence)) for text, confidence in found]


def _spell(description: Description, given: Tensors) -> Tensors:
    """The first reading as `postprocessing.to_reading` makes it."""
    characters = ["", *description.alphabet]
    tokens = given["tokens"][0]

    def is_one_of(chosen: list[bool]) -> Tensor:
        return torch.tensor(chosen).long()[tokens] * (tokens != END)

    inked = is_one_of([not char.isspace() for char in characters])
    before = inked.cumsum(dim=0)
    is_inside = (before > 0) & (before - inked < inked.sum())  # Outer spaces are trimmed.
    codes = [[*char.encode(), *[-1] * _MAX_BYTES][:_MAX_BYTES] for char in characters]
    spelt = torch.tensor(codes, dtype=torch.int32)[tokens * is_inside].flatten()
    confidence = _confidence(given["total"][0], description)
    confidence = torch.where(inked.sum() > 0, confidence, torch.minimum(confidence, 1 - confidence))
    is_void = given["cut_off"][0] | (is_one_of([c == UNREADABLE for c in characters]).sum() > 0)
    return {"text": spelt[spelt >= 0].to(torch.uint8), "confidence": confidence * ~is_void}


def _confidence(log_prob: Tensor, description: Description) -> Tensor:
    """`Calibration.apply`. Near one, float32 can hold 1 - p only as -log p."""
    if (fitted := description.calibration_for(lm_weight=0)) is None:
        return log_prob.exp()
    log_prob = log_prob.clamp(-69, -1e-7)
    doubt = torch.where(log_prob > -1e-3, -log_prob, 1 - log_prob.exp())
    return torch.sigmoid(fitted.slope * (log_prob - doubt.log()) + fitted.intercept)

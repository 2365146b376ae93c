"""The same ONNX model with its convolutions on 8-bit integers."""

import logging
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import onnx

from dan_core.images.decoding import Pixels


def quantise(model: onnx.ModelProto, batches: Iterable[Pixels]) -> onnx.GraphProto:
    """Static quantisation, with `batches` of images as its calibration data."""
    from onnxruntime import quantization  # After dan_core has turned its telemetry off.

    feeds = ({"images": np.ascontiguousarray(batch)} for batch in batches)

    class Feeds(quantization.CalibrationDataReader):
        def get_next(self) -> dict[str, Pixels] | None:
            return next(feeds, None)

    # The convolutions, and the activations and residual sums that directly follow them.
    chosen: set[str] = set()
    for node in model.graph.node:
        node.name = node.output[0]
        if node.op_type == "Conv" or (node.op_type in ("Relu", "Add") and chosen & {*node.input}):
            chosen.add(node.name)
    with tempfile.TemporaryDirectory() as folder:
        onnx.save(model, file := Path(folder, "model.onnx"))
        logging.disable(logging.WARNING)  # It advises a step that tracing has done already.
        try:
            quantization.quantize_static(
                file,
                file,
                Feeds(),
                quantization.QuantFormat.QOperator,
                op_types_to_quantize=["Conv", "Relu", "Add"],
                nodes_to_quantize=sorted(chosen),
                per_channel=True,
                reduce_range=True,  # Full-range weights overflow on CPUs without VNNI.
                activation_type=quantization.QuantType.QUInt8,
            )
        finally:
            logging.disable(logging.NOTSET)
        return onnx.load(file).graph

"""Opening an ONNX graph for inference on the CPU."""

from pathlib import Path
from typing import Any

from dan_core import parallel


def session(data: bytes, simplify_into: Path | None = None, threads: int | None = None) -> Any:
    """`simplify_into` saves the graph after the optimisations that use only standard operators."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads or parallel.threads()
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # It would keep a plan for every size of batch.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    if simplify_into:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(simplify_into)
    return onnxruntime.InferenceSession(data, options, ["CPUExecutionProvider"])

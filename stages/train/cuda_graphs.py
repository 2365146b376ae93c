"""Replaying a step's gradient as a CUDA graph: one launch in place of thousands."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import torch
from torch import nn

from dan_core.models.batch import Batch
from dan_core.models.settings import ModelSettings
from stages.train.distributed.worker_context import WorkerContext

Result = TypeVar("Result")

_LABEL_STEP = 4
"""Labels are padded to a multiple of this, so that a few graphs serve all lengths."""


def is_possible(model: ModelSettings, worker: WorkerContext) -> bool:
    """A graph has fixed sizes and never asks the host, which PyTorch's CTC loss does."""
    is_nvidia = worker.device.type == "cuda" and not torch.version.hip
    is_static = not (model.ctc or model.input.any_width or model.encoder.part.imported)
    return is_nvidia and worker.size == 1 and is_static


class GraphedGradient(Generic[Result]):
    """Stands in for `compute`, which sets the gradients. A result lasts until the next call."""

    def __init__(
        self, compute: Callable[[Batch], Result], network: nn.Module, max_steps: int
    ) -> None:
        self._compute, self._max_steps = compute, max_steps
        self._parameters = list(network.parameters())
        self._graphs: dict[torch.Size, tuple[torch.cuda.CUDAGraph, Batch, Result]] = {}
        self._pool: Any = None

    def __call__(self, batch: Batch) -> Result:
        steps = -(-batch.labels.tokens.shape[1] // _LABEL_STEP) * _LABEL_STEP
        batch = batch.to(self._parameters[0].device).padded(min(steps, self._max_steps))
        if self._pool is None:  # CUDA's libraries set themselves up in a first, ordinary call.
            self._pool = torch.cuda.graph_pool_handle()
            return self._compute(batch)
        size = batch.labels.tokens.shape
        if size not in self._graphs:
            self._graphs[size] = self._capture(batch)
        graph, inputs, result = self._graphs[size]
        if inputs is not batch:
            torch._foreach_copy_(inputs.tensors, batch.tensors)
        graph.replay()
        return result

    def _capture(self, batch: Batch) -> tuple[torch.cuda.CUDAGraph, Batch, Result]:
        """All graphs share their memory, and leave the gradients in the first call's tensors."""
        graph, trained = torch.cuda.CUDAGraph(), [p for p in self._parameters if p.grad is not None]
        kept: list[Any] = [parameter.grad for parameter in trained]
        # The loader's thread goes on pinning memory meanwhile.
        with torch.cuda.graph(graph, self._pool, capture_error_mode="thread_local"):
            result = self._compute(batch)
            found: list[Any] = [parameter.grad for parameter in trained]
            torch._foreach_copy_(kept, found)
        for parameter, gradient in zip(trained, kept, strict=True):
            parameter.grad = gradient
        return graph, batch, result

"""What a device can do at best: a step with no pipeline around it, and a matrix product."""

import time
from collections.abc import Callable, Sequence
from itertools import cycle

import torch
from torch.utils.flop_counter import FlopCounterMode

from dan_core.models.batch import Batch


def stepper(
    network: torch.nn.Module,
    optimizers: Sequence[torch.optim.Optimizer],
    batches: Sequence[Batch],
    dtype: torch.dtype | None,
) -> Callable[[], None]:
    """A training step on batches that are already on the device. It never waits for the device."""
    ready, device = cycle(batches), batches[0].images.device

    def step() -> None:
        with torch.autocast(device.type, dtype, enabled=dtype is not None):
            loss = sum(part.mean() for part in network(next(ready)).values())
        network.zero_grad()
        loss.backward()
        for optimizer in optimizers:
            optimizer.step()

    return step


def calls_per_second(function: Callable[[], object], device: torch.device, seconds: float) -> float:
    """After one call that is not timed."""
    synchronize = torch.get_device_module(device).synchronize
    function()
    synchronize()
    start, calls = time.monotonic(), 0
    while not calls or time.monotonic() - start < seconds:
        function()
        calls += 1
    synchronize()
    return calls / (time.monotonic() - start)


def matrix_peak(device: torch.device, dtype: torch.dtype, size: int) -> float:
    """FLOPs a second in the best of five rounds of large products."""
    matrix = torch.randn(size, size, device=device, dtype=dtype)
    rates = [calls_per_second(lambda: matrix @ matrix, device, 0.01) for _ in range(5)]
    return 2 * size**3 * max(rates)


def flops_per_sample(network: torch.nn.Module, batches: Sequence[Batch]) -> float:
    """Forward and backward. The counter cannot see inside oneDNN's or cuDNN's recurrent kernels."""
    with (
        torch.backends.mkldnn.flags(enabled=False, allow_tf32=None),
        torch.backends.cudnn.flags(enabled=False),
        FlopCounterMode(display=False) as counter,
    ):
        for batch in batches:
            sum(part.mean() for part in network(batch).values()).backward()
    return counter.get_total_flops() / sum(len(batch.images) for batch in batches)

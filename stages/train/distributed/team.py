"""One worker's place among the others, and the arithmetic of its device."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, distributed, nn
from torch.distributed.algorithms.ddp_comm_hooks.default_hooks import allreduce_hook

Chore = Callable[[], bool | None]
"""Does a moment's work, and says whether there is more."""


@dataclass(frozen=True)
class Team:
    rank: int = 0
    size: int = 1
    device: torch.device = torch.device("cpu")  # noqa: RUF009
    loaders: int = 0
    """Processes that prepare this worker's batches."""

    def wrap(self, network: nn.Module, meanwhile: Chore = lambda: False) -> nn.Module:
        """On CPUs, `meanwhile` fills the wait for the others' gradients."""
        if self.size == 1:
            return network
        wrapped = nn.parallel.DistributedDataParallel(
            network,
            device_ids=[self.device] if self.device.type == "cuda" else None,
            forward_sync_buffers=False,  # They play no part in a step; `share_buffers` is enough.
            # One bucket: DDP regroups several after its first step, which changes the order of
            # additions, so a resumed run would drift from an unbroken one.
            bucket_cap_mb=1024 if self.device.type == "cpu" else None,
            gradient_as_bucket_view=True,
        )

        def exchange(group: Any, bucket: distributed.GradBucket) -> torch.futures.Future[Tensor]:
            pending = allreduce_hook(group, bucket)
            _fill_wait(pending, meanwhile)
            return pending

        if self.device.type == "cpu":
            wrapped.register_comm_hook(None, exchange)
        return wrapped

    def map_matrices(
        self, function: Callable[[Tensor], Tensor], matrices: Sequence[Tensor], meanwhile: Chore
    ) -> list[Tensor]:
        """Apply a function that keeps shapes to matrices that all workers have alike.

        On CPUs each worker does a share, and receives the other results.
        """
        if self.size == 1 or self.device.type != "cpu":
            return [function(matrix) for matrix in matrices]
        shares = _deal([matrix.numel() * min(matrix.shape) for matrix in matrices], self.size)
        results: dict[int, Tensor] = {}
        parcels = []
        for owner, share in enumerate(shares):
            sizes = [matrices[number].numel() for number in share]
            parcels.append(torch.empty(sum(sizes)))
            for number, place in zip(share, parcels[-1].split(sizes), strict=True):
                results[number] = place.view(matrices[number].shape)
                if owner == self.rank:
                    results[number].copy_(function(matrices[number]))
        sending = [
            distributed.broadcast(p, owner, async_op=True) for owner, p in enumerate(parcels)
        ]
        for work in sending:
            _fill_wait(work.get_future(), meanwhile)
            work.wait()
        return [results[number] for number in range(len(matrices))]

    def share_buffers(self, network: nn.Module) -> None:
        """Give every worker the first one's batch-norm statistics."""
        if self.size > 1:
            for buffer in network.buffers():
                distributed.broadcast(buffer, src=0)

    def gather(self, value: Any) -> list[Any]:
        if self.size == 1:
            return [value]
        values = [None] * self.size
        distributed.all_gather_object(values, value)
        return values

    def seed(self, value: int) -> None:
        """`torch.manual_seed` for this device alone, which saves half a millisecond."""
        torch.default_generator.manual_seed(value)
        if self.device.type == "cuda":
            torch.cuda.manual_seed_all(value)

    def half_precision(self, setting: str) -> torch.dtype | None:
        """The type for mixed precision. `auto` uses it only where the hardware has it."""
        if setting == "float32":
            return None
        if self.device.type == "cuda":
            native = torch.cuda.is_bf16_supported(including_emulation=False)
            return torch.bfloat16 if native else torch.float16
        return (
            torch.bfloat16 if setting == "mixed" or torch.cpu._is_avx512_bf16_supported() else None
        )


def _fill_wait(pending: torch.futures.Future[Any], chore: Chore) -> None:
    while not pending.done() and chore():
        os.sched_yield()  # The threads that do the exchange need this core too.


def _deal(costs: Sequence[int], workers: int) -> list[list[int]]:
    """The indices of the costs, in shares of about equal sums. No share is empty."""
    shares: list[list[int]] = [[] for _ in range(min(workers, len(costs)))]
    for number in sorted(range(len(costs)), key=lambda number: -costs[number]):
        min(shares, key=lambda share: sum(costs[n] for n in share)).append(number)
    return shares

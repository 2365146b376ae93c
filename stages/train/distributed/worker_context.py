"""One worker's rank and device, and its collective operations with the other workers."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, distributed, nn


@dataclass(frozen=True)
class WorkerContext:
    rank: int = 0
    size: int = 1
    device: torch.device = torch.device("cpu")  # noqa: RUF009
    loaders: int = 0
    """Processes that prepare this worker's batches."""

    def wrap(self, network: nn.Module) -> nn.Module:
        if self.size == 1:
            return network
        parallel = nn.parallel.DistributedDataParallel(
            network,
            device_ids=[self.device] if self.device.type == "cuda" else None,
            # One bucket: DDP regroups several after its first step, which changes the order of
            # additions, so a resumed run would drift from an unbroken one.
            bucket_cap_mb=1024 if self.device.type == "cpu" else None,
            gradient_as_bucket_view=True,
        )
        # A step does not use the buffers. PyTorch 2.13 renamed the argument, but not the attribute.
        parallel.broadcast_buffers = False
        return parallel

    def broadcast_buffers(self, network: nn.Module) -> None:
        """Give every worker rank 0's batch-norm statistics."""
        if self.size > 1:
            for buffer in network.buffers():
                distributed.broadcast(buffer, src=0)

    def mean(self, value: Tensor) -> Tensor:
        mean = value / self.size
        if self.size > 1:
            distributed.all_reduce(mean)
        return mean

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

    def autocast_dtype(self, setting: str) -> torch.dtype | None:
        """The type for mixed precision. It is bfloat16 only where every worker's hardware has it.

        Workers of different types would average scaled gradients with unscaled ones.
        """
        if setting == "float32":
            return None
        if all(self.gather(self.has_bfloat16())):
            return torch.bfloat16
        if self.device.type == "cuda":
            return torch.float16
        return torch.bfloat16 if setting == "mixed" else None

    def has_bfloat16(self) -> bool:
        if self.device.type == "cuda":
            return torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.cpu._is_avx512_bf16_supported()

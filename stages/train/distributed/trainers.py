"""Ray Train's private interfaces, used only for a right Ctrl-C and for staying on loopback."""

from dataclasses import dataclass
from typing import Any

import ray
from ray.train.torch import TorchConfig, TorchTrainer
from ray.train.torch.config import _TorchBackend
from ray.train.v2._internal.callbacks.placement_group_callback import PlacementGroupCleanerCallback
from torch import distributed


class Trainer(TorchTrainer):
    def _register_sigint_handler(self, controller: Any) -> None:
        """Leave Ctrl-C to Python. Ray's handler exits with 0, which DVC could take for success."""


class LoopbackTrainer(Trainer):
    """For the private Ray, which ends with its job and so leaves nothing to clean up."""

    def _create_default_callbacks(self) -> list[Any]:
        """Omit the cleaner, which contacts any cluster that it finds on this machine."""
        callbacks = super()._create_default_callbacks()  # type: ignore[misc]
        return [item for item in callbacks if not isinstance(item, PlacementGroupCleanerCallback)]


class _FileBackend(_TorchBackend):
    """Workers meet through a file. PyTorch's usual store listens on all interfaces and asks DNS."""

    def on_start(self, worker_group: Any, backend_config: Any) -> None:
        size, url = len(worker_group), f"file://{backend_config.file}"
        execute = worker_group.execute_single_async
        ray.get([execute(n, _join, backend_config.backend, url, n, size) for n in range(size)])


def _join(backend: str, url: str, rank: int, size: int) -> None:
    distributed.init_process_group(backend, url, rank=rank, world_size=size)


@dataclass
class FileStoreConfig(TorchConfig):
    file: str = ""

    @property
    def backend_cls(self) -> type[_FileBackend]:
        return _FileBackend

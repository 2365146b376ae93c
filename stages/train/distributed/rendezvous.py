"""How the workers of one machine find each other without opening a port to the network.

PyTorch's usual store listens on every interface and looks names up in DNS. A file does neither.
Ray's `TorchConfig` refuses a file, so this extends its private backend.
"""

from dataclasses import dataclass
from typing import Any

import ray
from ray.train.torch import TorchConfig
from ray.train.torch.config import _TorchBackend
from torch import distributed


class _FileBackend(_TorchBackend):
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

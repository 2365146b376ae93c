"""Checkpoints: one self-contained safetensors file each, written atomically and checksummed.

The data position, the learning rate and every random number follow from the seed and the step,
so the step is all that a checkpoint needs to restore them.
"""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn

from dan_core.io import files
from stages.common.compute import storage

FORMAT = 1
KEEP = 2
Weights = dict[str, Tensor]


@dataclass
class Progress:
    step: int = 0
    best_step: int = 0
    best_scores: dict[str, float] | None = None
    history: list[dict[str, float]] = field(default_factory=list)
    seconds: float = 0.0


@dataclass
class Checkpoint:
    progress: Progress
    last: Weights
    best: Weights
    optimizers: Weights


def copy_weights(network: nn.Module) -> Weights:
    return {name: _copy(tensor) for name, tensor in network.state_dict().items()}


def optimizer_state(optimizers: list[torch.optim.Optimizer]) -> Weights:
    return {
        f"{number}/{parameter}/{name}": _copy(value)
        for number, optimizer in enumerate(optimizers)
        for parameter, state in optimizer.state_dict()["state"].items()
        for name, value in state.items()
    }


def restore_optimizers(optimizers: list[torch.optim.Optimizer], saved: Weights) -> None:
    states: list[dict[int, Any]] = [{} for _ in optimizers]
    for key, value in saved.items():
        number, parameter, name = key.split("/")
        states[int(number)].setdefault(int(parameter), {})[name] = value
    for optimizer, state in zip(optimizers, states, strict=True):
        optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
        # Fused kernels walk memory in order, so state must be laid out like its parameter.
        for tensor, values in optimizer.state.items():
            for name, value in values.items():
                if value.shape == tensor.shape:
                    values[name] = torch.empty_like(tensor).copy_(value)


def save(folder: str, checkpoint: Checkpoint) -> None:
    tensors = {
        f"{part}/{name}": tensor.clone()
        for part in ("last", "best", "optimizers")
        for name, tensor in getattr(checkpoint, part).items()
    }
    progress = json.dumps({"format": FORMAT} | vars(checkpoint.progress))
    tensors["progress"] = torch.frombuffer(bytearray(progress.encode()), dtype=torch.uint8)
    data = safetensors.torch.save(tensors)
    name = f"step-{checkpoint.progress.step:09d}-{_digest(data)}.safetensors"
    storage.write(storage.join(folder, name), data)
    for old in _names(folder)[:-KEEP]:
        storage.delete(storage.join(folder, old))


class Writer:
    """Saves checkpoints in the background, one at a time. `wait` blocks until the last is saved."""

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self._thread = ThreadPoolExecutor(1)
        self._saving: Future[None] | None = None

    def save(self, checkpoint: Checkpoint) -> None:
        """Raises the previous save's error, if it failed."""
        self.wait()
        self._saving = self._thread.submit(save, self._folder, checkpoint)

    def wait(self) -> None:
        saving, self._saving = self._saving, None
        if saving:
            saving.result()


def load_latest(folder: str, on_damage: Callable[[str], None]) -> Checkpoint | None:
    """The latest checkpoint whose checksum is right. `on_damage` is told of each one skipped."""
    for name in reversed(_names(folder)):
        location = storage.join(folder, name)
        data = storage.read(location)
        if _digest(data) not in name:
            on_damage(location)
            continue
        tensors = safetensors.torch.load(data)
        progress = json.loads(tensors.pop("progress").numpy().tobytes())
        files.require_format(location, progress.pop("format", None), FORMAT)
        parts: dict[str, Weights] = {"last": {}, "best": {}, "optimizers": {}}
        for key, tensor in tensors.items():
            part, _, inner = key.partition("/")
            parts[part][inner] = tensor
        return Checkpoint(Progress(**progress), **parts)
    return None


def _names(folder: str) -> list[str]:
    return [name for name in storage.names(folder) if name.startswith("step-")]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _copy(tensor: Tensor) -> Tensor:
    return tensor.detach().to("cpu").clone(memory_format=torch.contiguous_format)

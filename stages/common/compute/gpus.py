"""The GPUs that Ray has. It counts any GPU, so PyTorch is asked whether they are of use."""

from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dan_core import devices
from stages.common.console import say

_MOST_CPUS = 8
"""For each GPU, to decode its images."""


@dataclass(frozen=True)
class Pool:
    count: int
    cpus_each: int


def pool() -> Pool | None:
    """All GPUs, for reading images. None if the CPUs must do it."""
    nodes = _with_gpus()
    if not nodes:
        return None
    is_free = ray.available_resources().get("GPU", 0) >= 1
    if obstacle := problem() if is_free else "other jobs hold every one":
        say(f"there is a GPU, but {obstacle}, so images are read on the CPU")
        return None
    held = [node["Resources"] for node in nodes]
    cpus_each = min(int(node.get("CPU", 0) // node["GPU"]) for node in held)
    return Pool(sum(int(node["GPU"]) for node in held), min(cpus_each, _MOST_CPUS))


def problem() -> str | None:
    """None if PyTorch can compute on every node's GPUs."""
    return next(filter(None, ray.get([_ask(node) for node in _with_gpus()])), None)


def _with_gpus() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("GPU")]


def _ask(node: dict[str, Any]) -> Any:
    """In a process that then ends, and so frees the GPUs' memory."""
    there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
    return _problem.options(scheduling_strategy=there).remote()


@ray.remote(num_cpus=0, max_calls=1)
def _problem() -> str | None:
    return devices.gpu_problem()

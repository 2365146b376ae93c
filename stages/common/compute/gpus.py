"""The GPUs that Ray has. Ray counts every GPU, so PyTorch is asked whether it can use them."""

from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dan_core import devices
from stages.common.console import say

_MAX_CPUS_PER_GPU = 8


@dataclass(frozen=True)
class GpuPool:
    count: int
    cpus_per_gpu: int


def pool() -> GpuPool | None:
    """All of Ray's GPUs, for inference, or None if it must run on CPUs."""
    nodes = _gpu_nodes()
    if not nodes:
        return None
    is_free = ray.available_resources().get("GPU", 0) >= 1
    if obstacle := problem() if is_free else "other jobs hold every one":
        say(f"there is a GPU, but {obstacle}, so images are read on the CPU")
        return None
    resources = [node["Resources"] for node in nodes]
    cpus = min(int(node.get("CPU", 0) // node["GPU"]) for node in resources)
    return GpuPool(sum(int(node["GPU"]) for node in resources), min(cpus, _MAX_CPUS_PER_GPU))


def problem() -> str | None:
    """Why PyTorch cannot use some node's GPUs, or None if it can use them all."""
    places = (NodeAffinitySchedulingStrategy(node["NodeID"], soft=False) for node in _gpu_nodes())
    probes = [_probe.options(scheduling_strategy=place).remote() for place in places]
    return next(filter(None, ray.get(probes)), None)


def _gpu_nodes() -> list[dict[str, Any]]:
    return [node for node in ray.nodes() if node["Alive"] and node["Resources"].get("GPU")]


@ray.remote(num_cpus=0, max_calls=1)  # The process then ends, which frees the GPUs' memory.
def _probe() -> str | None:
    return devices.gpu_problem()

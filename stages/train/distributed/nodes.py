"""The machines that Ray has. It counts any GPU, so PyTorch is asked which ones are of use."""

from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from dan_core import devices
from dan_core.errors import UserError
from stages.common.console import say


def usable(device: str) -> list[dict[str, float]]:
    """Each node's resources. `device` is the value of `train.device`."""
    alive = [node for node in ray.nodes() if node["Alive"]]
    asked = [_ask(node) for node in alive if node["Resources"].get("GPU") and device != "cpu"]
    problem = next(filter(None, ray.get(asked)), None)
    if problem is None:
        return [node["Resources"] for node in alive]
    if device == "gpu":
        raise UserError(
            f"train.device is gpu, but {problem}. Install a PyTorch that supports the GPU, or set "
            "train.device to cpu."
        )
    say(f"train: there is a GPU, but {problem}, so training uses the CPU")
    return [node["Resources"] | {"GPU": 0} for node in alive]


def _ask(node: dict[str, Any]) -> Any:
    """In a process that then ends, and so frees the GPUs' memory."""
    there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
    return _problem.options(scheduling_strategy=there).remote()


@ray.remote(num_cpus=0, max_calls=1)
def _problem() -> str | None:
    return devices.gpu_problem()

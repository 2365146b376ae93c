"""The resources of Ray's nodes that training can use."""

import ray

from dan_core.errors import UserError
from stages.common.compute import gpus
from stages.common.console import say


def usable(device: str) -> list[dict[str, float]]:
    """Each node's resources, less any GPUs that PyTorch cannot use. `device` is `train.device`."""
    resources = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    if device == "cpu" or (problem := gpus.problem()) is None:
        return resources
    if device == "gpu":
        raise UserError(
            f"train.device is gpu, but {problem}. Install a PyTorch that supports the GPU, or set "
            "train.device to cpu."
        )
    say(f"train: there is a GPU, but {problem}, so training uses the CPU")
    return [node | {"GPU": 0} for node in resources]

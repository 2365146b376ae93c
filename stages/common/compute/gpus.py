"""The GPUs that Ray has. Ray counts every GPU, so PyTorch is asked whether it can use each."""

import time
from dataclasses import dataclass
from typing import Any

import ray

from dan_core import devices
from stages.common.console import say, warn

_MAX_CPUS_PER_GPU = 8
_PROBE_SECONDS, _RELEASE_SECONDS = 120, 10

_held: dict[Any, tuple[str, str]] = {}
"""Each probe that reserves an unusable GPU, so that no work lands on it, with its job and node."""


@dataclass(frozen=True)
class GpuPool:
    count: int
    cpus_per_gpu: int


def pool() -> GpuPool | None:
    """All of Ray's usable GPUs, for inference, or None if it must run on CPUs."""
    machines, problem = usable_nodes()
    nodes = [node for node in machines if node["GPU"]]
    if nodes and not _free():
        nodes, problem = [], "other jobs hold every one"
    if not nodes:
        if problem:
            say(f"there is a GPU, but {problem}, so images are read on the CPU")
        return None
    cpus = min(int(node.get("CPU", 0) // node["GPU"]) for node in nodes)
    return GpuPool(sum(int(node["GPU"]) for node in nodes), min(cpus, _MAX_CPUS_PER_GPU))


def usable_nodes() -> tuple[list[dict[str, float]], str | None]:
    """Each node's resources without the GPUs that PyTorch cannot use, and why it cannot."""
    job, free = ray.get_runtime_context().get_job_id(), _free()
    failed = _probe(free)
    problem = next((problem for _, problem in failed.values()), None)
    _held.update({probe: (job, node) for probe, (node, _) in failed.items()})
    held = list(_held.values())
    nodes = [
        {**n["Resources"], "GPU": n["Resources"].get("GPU", 0) - held.count((job, n["NodeID"]))}
        for n in ray.nodes()
        if n["Alive"]
    ]
    if not any(node["GPU"] for node in nodes):
        _held.clear()  # The work goes to CPUs, so other jobs may have the GPUs.
        return nodes, problem
    if problem:
        warn(f"{len(failed)} GPU(s) are left out, because {problem}")
    end = time.monotonic() + _RELEASE_SECONDS
    while _free() < free - len(failed) and time.monotonic() < end:
        time.sleep(0.05)  # Ray reports a little late that the other probes have ended.
    return nodes, problem


def _probe(count: int) -> dict[Any, tuple[str, str]]:
    """Try that many GPUs at once. Returns the probes that failed, with their nodes and problems."""
    probes = [_Probe.remote() for _ in range(count)]  # type: ignore[attr-defined]
    asked: dict[Any, Any] = {probe.check.remote(): probe for probe in probes}
    # Another job may have taken a GPU meanwhile. Its probe then never starts.
    ready = ray.wait(list(asked), num_returns=count, timeout=_PROBE_SECONDS)[0] if count else []
    answers = zip(ready, ray.get(ready), strict=True)
    failed = {asked[reference]: answer for reference, answer in answers if answer[1]}
    for probe in set(probes) - set(failed):
        ray.kill(probe)
    return failed


@ray.remote(num_gpus=1, num_cpus=0)
class _Probe:
    def check(self) -> tuple[str, str | None]:
        return ray.get_runtime_context().get_node_id(), devices.gpu_problem()


def _free() -> int:
    return int(ray.available_resources().get("GPU", 0))

"""Running one function on many tasks with Ray Data. Import this once Ray is running."""

import uuid
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import cv2
import ray
import ray.data
from ray import cloudpickle

from dan_core.errors import UserError
from stages.common.compute import cluster, storage
from stages.common.compute.gpus import GpuPool

_MAX_INLINE_BYTES = 2**20
"""Larger results return as files: Ray Data starts fewer tasks when results fill its store."""


class Mapper:
    def __init__(self, function: Callable[[Any], Any], transit: str, gpus: GpuPool | None) -> None:
        """`transit` is a folder that this process and all workers can reach."""
        cluster.route_logs()
        context = ray.data.DataContext.get_current()
        context.enable_progress_bars = context.print_on_execution_start = False
        # Stored once: it may carry large arrays, which the workers of a node then share.
        self._function = ray.put(function)
        self._transit = transit
        self._gpus = gpus

    def map(self, tasks: list[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
        """Each task's number with its result, in any order."""
        rows = [{"number": number, "task": cloudpickle.dumps(task)} for number, task in tasks]
        dataset = self._apply(ray.data.from_items(rows, override_num_blocks=len(rows)), len(rows))
        tables: Any = dataset.iter_batches(
            batch_size=None, batch_format="pyarrow", prefetch_batches=0
        )
        for table in tables:
            for row in table.to_pylist():
                yield row["number"], _result(row)

    def _apply(self, dataset: ray.data.Dataset, count: int) -> ray.data.Dataset:
        function, transit = self._function, self._transit

        def run(row: dict[str, Any]) -> dict[str, Any]:
            return _run(function, transit, row)

        if self._gpus is None:
            return dataset.map(run)

        # Actors, since a process cannot change its GPU, and should load its model once.
        class OnGpu:
            def __call__(self, row: dict[str, Any]) -> dict[str, Any]:
                return run(row)

        size = min(self._gpus.count, count)
        # With few tasks, the first actor to be ready would queue those of the others.
        queued = 2 if count > 2 * size else 1
        actors = ray.data.ActorPoolStrategy(
            min_size=1, max_size=size, initial_size=size, max_tasks_in_flight_per_actor=queued
        )
        return dataset.map(OnGpu, compute=actors, num_gpus=1, num_cpus=self._gpus.cpus_per_gpu)


@lru_cache(maxsize=1)
def _fetch(reference: Any) -> Any:
    return ray.get(reference)


def _run(function: Any, transit: str, row: dict[str, Any]) -> dict[str, Any]:
    cv2.setNumThreads(0)  # The other CPUs belong to other tasks.
    location = ""
    try:
        outcome = cloudpickle.dumps(_fetch(function)(cloudpickle.loads(row["task"])))
        if len(outcome) > _MAX_INLINE_BYTES:
            target = storage.join(transit, uuid.uuid4().hex)
            storage.write(target, outcome)
            location, outcome = target, b""
    except (UserError, OSError) as error:  # Returned, since Ray would bury it in a traceback.
        outcome = cloudpickle.dumps(error)
    return {"number": row["number"], "outcome": outcome, "location": location}


def _result(row: dict[str, Any]) -> Any:
    data = row["outcome"]
    if row["location"]:
        data = storage.read(row["location"])
        storage.delete(row["location"])
    outcome = cloudpickle.loads(data)
    if isinstance(outcome, UserError | OSError):
        raise outcome
    return outcome

"""One function, two runners: Ray Data for large jobs, and this process for small ones."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from dan_core.errors import UserError
from dan_core.io import files
from stages.common.compute import cluster, storage
from stages.common.compute.site import RaySettings, Site

Task = TypeVar("Task")
Result = TypeVar("Result")

RAY_START_SECONDS = 15


class Runner:
    def __init__(self, site: Site, seconds: float) -> None:
        """`seconds` estimates the work on one core, to tell whether starting Ray pays."""
        self.settings = site.ray
        saved = seconds * (1 - 1 / cluster.local_cpus())
        pays = saved > RAY_START_SECONDS or (site.ray.address is not None and seconds > 0)
        self.on_ray = pays if site.ray.runner == "auto" else site.ray.runner == "ray"
        self.remote = self.on_ray and site.ray.address is not None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.on_ray:
            self._stack.enter_context(cluster.connect(self.settings))
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def share(self, path: Path, digest: str | None = None) -> str:
        """A location at which the tasks can read a local file."""
        return share(self.settings, path, digest) if self.remote else str(path.absolute())

    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, in any order. Only a few results are held at once."""
        if self.on_ray and tasks:
            return _map_on_ray(function, tasks)
        return enumerate(map(function, tasks))


def share(settings: RaySettings, path: Path, digest: str | None = None) -> str:
    """Copy a file to the cluster's storage, once for each content. Without a cluster, name it."""
    if settings.address is None or settings.storage is None:
        return str(path.absolute())
    location = storage.join(settings.storage, "files", digest or files.file_hash(path))
    try:
        if not storage.exists(location):
            storage.write(location, path.read_bytes())
    except OSError as error:
        raise UserError(
            f"ray.storage: cannot write to {settings.storage} ({error}). "
            "Check the location and its credentials."
        ) from None
    return location


def _map_on_ray(
    function: Callable[[Task], Result], tasks: Sequence[Task]
) -> Iterator[tuple[int, Result]]:
    import ray
    import ray.data
    from ray import cloudpickle

    cluster.route_logs()
    context = ray.data.DataContext.get_current()
    context.enable_progress_bars = context.print_on_execution_start = False
    work = ray.put((function, tasks))

    def run(row: dict[str, Any]) -> dict[str, Any]:
        import cv2

        cv2.setNumThreads(0)  # Each task holds one CPU.
        shared_function, shared_tasks = ray.get(work)
        try:
            outcome: object = shared_function(shared_tasks[row["id"]])
        except UserError as error:  # Returned, since Ray would bury it in a traceback.
            outcome = error
        return {"id": row["id"], "outcome": cloudpickle.dumps(outcome)}

    dataset = ray.data.range(len(tasks), override_num_blocks=len(tasks)).map(run)
    for bundle in dataset.iter_internal_ref_bundles():
        for block in ray.get(list(bundle.block_refs)):
            for row in block.to_pylist():
                outcome = cloudpickle.loads(row["outcome"])
                if isinstance(outcome, UserError):
                    raise outcome
                yield row["id"], outcome

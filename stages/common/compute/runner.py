"""One function, two runners: Ray Data for large jobs, and this process for small ones."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.parallel import local_cpus
from stages.common import layout
from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.console import progress

if TYPE_CHECKING:
    from stages.common.compute.gpus import GpuPool

Task = TypeVar("Task")
Result = TypeVar("Result")

RAY_START_SECONDS = 15
_UPLOAD_THREADS = 4


class Runner:
    def __init__(
        self, title: str, runtime: RuntimeSettings, seconds: float, gpus: bool = False
    ) -> None:
        """`seconds` estimates the work on one core, to tell whether starting Ray pays."""
        self.title, self.settings = title, runtime.ray
        saved = seconds * (1 - 1 / local_cpus())
        pays_off = saved > RAY_START_SECONDS or (runtime.ray.address is not None and seconds > 0)
        self.on_ray = pays_off if runtime.ray.runner == "auto" else runtime.ray.runner == "ray"
        self.remote = self.on_ray and runtime.ray.address is not None
        self.gpus: GpuPool | None = None
        """The GPUs that the tasks reserve."""
        self._wants_gpus = gpus
        root = runtime.ray.storage if self.remote else layout.SCRATCH.absolute()
        self._transit = storage.join(str(root), "transit", uuid.uuid4().hex)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        if self.on_ray:
            with ExitStack() as stack:
                stack.callback(self._clear_transit)
                stack.enter_context(cluster.connect(self.settings))
                if self._wants_gpus:
                    from stages.common.compute import gpus

                    self.gpus = gpus.pool()
                self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def share(self, path: Path, digest: str | None = None) -> str:
        """A location at which the tasks can read a local file."""
        return share(self.settings, path, digest) if self.remote else str(path.absolute())

    def send(self, data: bytes) -> str:
        """A location at which the tasks can read these bytes, until the runner is closed."""
        location = storage.join(self._transit, uuid.uuid4().hex)
        with _writing(self.settings):
            storage.write(location, data)
        return location

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        sizes: Sequence[int],
        upload: Callable[[Task], Any] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, in any order. Only a few results are held at once.

        `sizes` are the tasks' numbers of samples, for the progress bar. On a cluster, `upload`
        first rewrites each task so that it needs no local file.
        """
        results: Iterator[tuple[int, Result]] = enumerate(map(function, tasks))
        if self.on_ray and tasks:
            from stages.common.compute.ray_data import Mapper

            rounds = self._uploaded(tasks, upload) if self.remote and upload else [enumerate(tasks)]
            mapper = Mapper(function, self._transit, self.gpus)
            results = chain.from_iterable(mapper.map(list(numbered)) for numbered in rounds)
        done = 0
        with progress(self.title, sum(sizes)) as update:
            for number, result in results:
                update(done := done + sizes[number])
                yield number, result

    def _uploaded(
        self, tasks: Sequence[Task], upload: Callable[[Task], Task]
    ) -> Iterator[Iterator[tuple[int, Task]]]:
        """Yield the uploaded tasks in rounds. Later tasks are uploaded while a round runs."""
        threads = ThreadPoolExecutor(_UPLOAD_THREADS)
        self._stack.callback(threads.shutdown, cancel_futures=True)
        uploads = [threads.submit(upload, task) for task in tasks]
        start = 0
        while start < len(uploads):
            uploads[start].result()
            unfinished = (n for n in range(start, len(uploads)) if not uploads[n].done())
            end = next(unfinished, len(uploads))
            yield enumerate((future.result() for future in uploads[start:end]), start)
            start = end

    def _clear_transit(self) -> None:
        with suppress(OSError):  # It must not hide the error that storage has already caused.
            storage.delete(self._transit)


def in_order(results: Iterable[tuple[int, Result]]) -> Iterator[Result]:
    """The results of `Runner.map`, in the order of their tasks."""
    early: dict[int, Result] = {}
    due = 0
    for number, result in results:
        early[number] = result
        while due in early:
            yield early.pop(due)
            due += 1


def share(settings: RaySettings, path: Path, digest: str | None = None) -> str:
    """Copy a file to the cluster's storage, named by its hash, and return where tasks find it."""
    if settings.address is None or settings.storage is None:
        return str(path.absolute())
    location = storage.join(settings.storage, "files", digest or files.file_hash(path))
    with _writing(settings):
        if not storage.exists(location):
            storage.write(location, path.read_bytes())
    return location


@contextmanager
def _writing(settings: RaySettings) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(
            f"ray.storage: cannot write to {settings.storage} ({error}). "
            "Check the location and its credentials."
        ) from None

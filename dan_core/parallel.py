"""Using the cores that this process may use."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def local_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """`OMP_NUM_THREADS` limits these as it does PyTorch's. Ray sets it for each task."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(local_cpus(), int(limit)) if limit.isdecimal() and int(limit) else local_cpus()


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, in order, holding only a few items at a time: they may be whole photographs."""
    count = threads()
    if count == 1:
        return list(map(function, items))
    pending: deque[Future[Result]] = deque()

    def results(pool: ThreadPoolExecutor) -> Iterator[Result]:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 4 * count:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)

    # Warning filters are shared, so threads that each set and restore them can leave theirs on.
    with warnings.catch_warnings(), ThreadPoolExecutor(count) as pool:
        return list(results(pool))

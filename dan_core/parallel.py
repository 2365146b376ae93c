"""Thread counts, and mapping a function over items with threads."""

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
    """How many threads to use: at most `OMP_NUM_THREADS`, which Ray sets for each task."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(local_cpus(), int(limit)) if limit.isdecimal() and int(limit) else local_cpus()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, in order, holding only a few items at a time: they may be whole photographs."""
    count = threads()
    if count == 1:
        return list(map(function, items))
    # Warning filters are shared, so threads that each set and restore them can leave theirs on.
    with warnings.catch_warnings():
        return list(prefetch_map(function, items, 4 * count, count))


def prefetch_map(
    function: Callable[[Item], Result], items: Iterable[Item], prefetch: int, workers: int = 1
) -> Iterator[Result]:
    """`map`, in order, with threads that compute up to `prefetch` results ahead.

    `Executor.map` and joblib run ahead without limit, and futureproof loses the order.
    """
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > prefetch:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    finally:
        # The garbage collector may end this from one of the pool's own threads.
        pool.shutdown(wait=False, cancel_futures=True)

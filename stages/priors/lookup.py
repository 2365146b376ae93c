"""Facts about a million samples in a few arrays, which Ray's workers share and need not copy."""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from dan_core.datasets.splits import Split
from stages.common.compute.runner import Runner
from stages.common.records import shards
from stages.priors import tasks
from stages.priors.tasks import ShardTask

Describe = Callable[[dict[str, Any]], Any]


def code_of(key: str) -> int:
    """64 bits that, unlike Python's `hash`, are the same in every process."""
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


class Lookup:
    """Finds a key among the codes of many."""

    def __init__(self, codes: NDArray[np.int64]) -> None:
        self._order = np.argsort(codes, kind="stable")
        self._codes = codes[self._order]

    def places(self, key: str) -> NDArray[np.intp]:
        """In ascending order."""
        code = code_of(key)
        return self._order[self._codes.searchsorted(code) : self._codes.searchsorted(code, "right")]


class Records:
    """What `describe` says of each sample in one split of some sets."""

    def __init__(
        self,
        names: list[str],
        split: Split,
        columns: list[str],
        describe: Describe,
        dtype: np.dtype[Any],
        runner: Runner | None,
    ) -> None:
        listed = [task for name in names for task in tasks.of(name, split)]
        self._sets = [task.set for task in listed]
        self._starts = np.cumsum([0, *(task.shard.rows for task in listed)])
        self._ids: list[pa.Array] = []
        self.values = np.empty(self._starts[-1], dtype)
        results = tasks.run(partial(_describe_shard, columns, describe, dtype), listed, runner)
        for start, (ids, values) in zip(self._starts[:-1], results, strict=True):
            self._ids.append(ids)
            self.values[start : start + len(values)] = values

    def origin(self, place: int) -> tuple[str, str]:
        """A sample's set and id."""
        shard = self._starts.searchsorted(place, "right") - 1
        return self._sets[shard], self._ids[shard][place - self._starts[shard]].as_py()


def _describe_shard(
    columns: list[str], describe: Describe, dtype: np.dtype[Any], task: ShardTask
) -> tuple[pa.Array, NDArray[Any]]:
    ids: list[str] = []
    values: list[Any] = []
    for rows in shards.read_groups(task.location, columns):
        ids += [row["id"] for row in rows]
        values += map(describe, rows)
    return pa.array(ids, pa.string()), np.array(values, dtype)

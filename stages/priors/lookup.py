"""Tables of millions of samples as NumPy arrays, which Ray's workers share without copying."""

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

Features = Callable[[dict[str, Any]], Any]


def hash64(key: str) -> int:
    """64 bits that, unlike Python's `hash`, are the same in every process."""
    return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), signed=True)


class HashIndex:
    """Finds a string in an array of `hash64` values, by binary search."""

    def __init__(self, hashes: NDArray[np.int64]) -> None:
        self._order = np.argsort(hashes, kind="stable")
        self._hashes = hashes[self._order]

    def positions(self, key: str) -> NDArray[np.intp]:
        """Where the key occurs in the array, in ascending order."""
        wanted = hash64(key)
        start, end = self._hashes.searchsorted(wanted), self._hashes.searchsorted(wanted, "right")
        return self._order[start:end]


class SampleTable:
    """The features of each sample in one split of some sets, in `values`."""

    def __init__(
        self,
        names: list[str],
        split: Split,
        columns: list[str],
        features: Features,
        dtype: np.dtype[Any],
        runner: Runner,
    ) -> None:
        todo = [task for name in names for task in tasks.for_split(name, split)]
        self._sets = [task.set for task in todo]
        self._starts = np.cumsum([0, *(task.shard.rows for task in todo)])
        self._ids: list[pa.Array] = []
        self.values = np.empty(self._starts[-1], dtype)
        results = tasks.run(partial(_shard_features, columns, features, dtype), todo, runner)
        for start, (ids, values) in zip(self._starts[:-1], results, strict=True):
            self._ids.append(ids)
            self.values[start : start + len(values)] = values

    def origin(self, position: int) -> tuple[str, str]:
        """A sample's set and id."""
        shard = self._starts.searchsorted(position, "right") - 1
        return self._sets[shard], self._ids[shard][position - self._starts[shard]].as_py()


def _shard_features(
    columns: list[str], features: Features, dtype: np.dtype[Any], task: tasks.ShardTask
) -> tuple[pa.Array, NDArray[Any]]:
    ids: list[str] = []
    values: list[Any] = []
    for rows in shards.read_groups(task.location, columns):
        ids += [row["id"] for row in rows]
        values += map(features, rows)
    return pa.array(ids, pa.string()), np.array(values, dtype)

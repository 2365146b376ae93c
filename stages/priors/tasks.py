"""Each pass of `priors` is one task for each shard, whose results are put together in order."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from dan_core.datasets.splits import Split
from stages.common import layout
from stages.common.compute.runner import Runner, in_order
from stages.common.records import shards

Result = TypeVar("Result")


@dataclass(frozen=True)
class Duplicate:
    """The test or validation sample that a training sample duplicates."""

    test_set: str
    test_id: str
    kind: str


@dataclass(frozen=True)
class ShardTask:
    set: str
    shard: shards.Shard
    location: str
    unused: frozenset[int] = frozenset()
    """The rows that are left out of training."""
    corrections: Mapping[int, str | None] = field(default_factory=dict)
    """By row: the label that a person typed, or None for an unreadable image."""
    leaked_lines: Mapping[int, Duplicate] = field(default_factory=dict)
    """By row: the test or validation sample that is the same line of the same page."""

    @property
    def path(self) -> Path:
        """The shard's path in the workspace. `location` is where a worker reads it."""
        return layout.shard_folder(self.set) / self.shard.file


def for_split(name: str, split: Split) -> list[ShardTask]:
    folder = layout.shard_folder(name)
    listed = shards.in_split(folder, split)
    return [ShardTask(name, shard, str(folder.absolute() / shard.file)) for shard in listed]


def run(
    function: Callable[[ShardTask], Result], tasks: list[ShardTask], runner: Runner
) -> Iterator[Result]:
    def upload(task: ShardTask) -> ShardTask:
        return replace(task, location=runner.share(task.path, task.shard.sha256))

    return in_order(runner.map(function, tasks, [task.shard.rows for task in tasks], upload))

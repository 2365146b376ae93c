"""Each pass of `priors` is one task for each shard, whose results are put together in order."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from dan_core.datasets.splits import Split
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.console import progress
from stages.common.records import shards

Result = TypeVar("Result")


@dataclass(frozen=True)
class Match:
    """The test or validation sample that a training sample is a copy of."""

    test_set: str
    test_id: str
    kind: str


@dataclass(frozen=True)
class ShardTask:
    set: str
    shard: shards.Shard
    location: str
    unused: frozenset[int] = frozenset()
    """The rows that the survey has left out."""
    typed: Mapping[int, str | None] = field(default_factory=dict)
    """By row: the label that a person typed, or None for an unreadable image."""
    recut: Mapping[int, Match] = field(default_factory=dict)
    """By row: the scored sample that is the same line of the same page."""

    @property
    def path(self) -> Path:
        """In the workspace."""
        return layout.shards_of(self.set) / self.shard.file


def of(name: str, split: Split) -> list[ShardTask]:
    folder = layout.shards_of(name)
    listed = shards.read_manifest(folder).of(split)
    return [ShardTask(name, shard, str(folder.absolute() / shard.file)) for shard in listed]


def run(
    function: Callable[[ShardTask], Result], tasks: list[ShardTask], runner: Runner | None
) -> Iterator[Result]:
    """Without a runner, in this process."""
    if runner is None:
        yield from map(function, tasks)
        return

    def upload(task: ShardTask) -> ShardTask:
        return replace(task, location=runner.share(task.path, task.shard.sha256))

    done = 0
    with progress("priors", sum(task.shard.rows for task in tasks)) as update:
        for task, result in zip(tasks, runner.in_order(function, tasks, upload), strict=True):
            update(done := done + task.shard.rows)
            yield result

"""A shard's row groups as tasks of their own, so that even one shard keeps every GPU busy."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from stages.common.compute.runner import Runner
from stages.common.records import shards


@dataclass(frozen=True)
class RowGroup:
    location: str
    """Where tasks can read the shard."""
    group: int
    rows: range

    def read(self, columns: list[str]) -> list[dict[str, Any]]:
        (rows,) = shards.read_groups(self.location, columns, [self.group])
        return rows


def from_shard(folder: Path, shard: shards.Shard, runner: Runner) -> list[RowGroup]:
    location = runner.share(folder / shard.file, shard.sha256)
    edges = pairwise(accumulate(shards.row_group_sizes(folder / shard.file), initial=0))
    return [RowGroup(location, group, range(*span)) for group, span in enumerate(edges)]

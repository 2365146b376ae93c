"""A shard's row groups as tasks of their own, so that even one shard keeps every GPU busy."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow.parquet as pq

from stages.common.compute.runner import Runner
from stages.common.records.shards import Shard


@dataclass(frozen=True)
class RowGroup:
    location: str
    """Where tasks can read the shard."""
    group: int
    rows: range


def from_shard(folder: Path, shard: Shard, runner: Runner) -> Iterator[RowGroup]:
    location = runner.share(folder / shard.file, shard.sha256)
    metadata = pq.read_metadata(folder / shard.file)
    start = 0
    for group in range(metadata.num_row_groups):
        end = start + metadata.row_group(group).num_rows
        yield RowGroup(location, group, range(start, end))
        start = end

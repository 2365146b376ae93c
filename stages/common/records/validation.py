"""The validation samples: the same ones at every step, and for any number of workers."""

from random import Random
from typing import Any

from stages.common.records import shards
from stages.common.records.index import Index


def sample(index: Index, limit: int) -> list[dict[str, Any]]:
    """Up to `limit` rows, spread evenly over all validation sets."""
    parts = [(name, part) for name, set_parts in index.val.items() for part in set_parts]
    total = sum(sum(part.usable) for _, part in parts)
    chosen = set(Random(0).sample(range(total), min(limit, total)))
    rows, position = [], 0
    for name, part in parts:
        for group, size in enumerate(part.usable):
            if wanted := [row for row in range(size) if position + row in chosen]:
                (found,) = shards.read_groups(part.shard, ["id", "image", "text", "group"], [group])
                rows += [found[row] | {"id": f"{name}:{found[row]['id']}"} for row in wanted]
            position += size
    return rows

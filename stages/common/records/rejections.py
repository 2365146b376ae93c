"""Telling users about samples that were not used, and stopping when there are too many."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from stages.common import layout
from stages.common.console import warn
from stages.common.records.shards import Rejection

SHOWN = 5


def by_reason(rejected: Sequence[Rejection]) -> dict[str, int]:
    return dict(Counter(item.reason for item in rejected).most_common())


def counted(reasons: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())


def summary(rejected: Sequence[Rejection]) -> str:
    return "\n  ".join([counted(by_reason(rejected)), *map(str, rejected[:SHOWN])])


def review(
    name: str, rejected: Sequence[Rejection], total: int, limit: float, kept_in: Path | str
) -> None:
    """Warn of any rejection, and stop past the share `limit`. `kept_in` will list them all."""
    if not rejected:
        return
    heading = f"{name}: {len(rejected):,} of {total:,} samples cannot be used: {summary(rejected)}"
    if len(rejected) <= limit * total:
        warn(f"{heading}\nAll are listed in {kept_in}.")
        return
    # A failed stage has no outputs, so the list goes with the logs.
    listing = layout.LOGS / f"rejected-{name}.jsonl"
    files.write_text(listing, "".join(item.model_dump_json() + "\n" for item in rejected))
    raise UserError(
        f"{heading}\nThat is over data.max_rejected ({limit:.0%}). Correct the samples listed in "
        f"{listing}, or raise data.max_rejected to go on without them."
    )

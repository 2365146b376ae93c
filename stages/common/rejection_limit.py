"""Stopping a stage that cannot use too many of its samples."""

from collections.abc import Sequence
from pathlib import Path

from dan_core.datasets.rejections import Rejection, summary
from dan_core.errors import UserError
from dan_core.io import files
from stages.common import layout
from stages.common.console import warn


def enforce(
    name: str, rejected: Sequence[Rejection], total: int, limit: float, listed_in: Path | str
) -> None:
    """Warn of rejections, or raise if their share is over `limit`."""
    if not rejected:
        return
    heading = f"{name}: {len(rejected):,} of {total:,} samples cannot be used: {summary(rejected)}"
    if len(rejected) <= limit * total:
        warn(f"{heading}\nAll are listed in {listed_in}.")
        return
    # A failed stage has no outputs, so the list goes with the logs.
    listing = layout.LOGS / f"rejected-{name}.jsonl"
    files.write_jsonl(listing, (item.model_dump() for item in rejected))
    raise UserError(
        f"{heading}\nThat is over data.max_rejected ({limit:.0%}). Correct the samples listed in "
        f"{listing}, or raise data.max_rejected to go on without them."
    )

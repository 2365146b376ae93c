"""The `audit` stage."""

import json
from collections import defaultdict
from typing import Any

from dan_core.io import files
from stages.audit.settings import AuditJob
from stages.common import layout
from stages.common.compute.site import Site
from stages.common.console import say

WORKBOOK_ROWS = 1000


def run(job: AuditJob, site: Site) -> None:
    with files.atomic_folder(layout.AUDIT) as folder:
        if not job.settings.enabled:
            files.write_text(
                folder / "README.txt", "Set audit.enabled to rank likely label errors.\n"
            )
            return
        # A disabled audit should not wait for their libraries.
        from stages.audit import ranking
        from stages.common.records import corrections

        suspects, total = ranking.rank(job, site)
        lines = (json.dumps(suspect, ensure_ascii=False) + "\n" for suspect in suspects)
        files.write_text(folder / "suspects.jsonl", "".join(lines))
        corrections.write(folder / "suspects.xlsx", _with_images(suspects[:WORKBOOK_ROWS]))
    say(
        f"audit: the model disagrees with {len(suspects):,} of {total:,} training labels. Copy "
        f"{layout.AUDIT / 'suspects.xlsx'}, correct the copy, and name it in priors.corrections."
    )


def _with_images(suspects: list[dict[str, Any]]) -> list[dict[str, Any]]:
    from stages.common.records import shards

    by_shard = defaultdict(list)
    for suspect in suspects:
        by_shard[layout.SHARDS / suspect["set"] / suspect["shard"]].append(suspect)
    for shard, members in by_shard.items():
        pictures = [row["image"] for rows in shards.read_groups(shard, ["image"]) for row in rows]
        for suspect in members:
            suspect["image"] = pictures[suspect["row"]]
    return suspects

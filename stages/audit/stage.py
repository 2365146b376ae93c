"""The `audit` stage."""

import json
import shutil
from collections import defaultdict
from typing import Any

from dan_core.io import files
from stages.audit.settings import AuditJob
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn

WORKBOOK_ROWS = 1000
_WORKBOOK, _WRITTEN = layout.AUDIT / "suspects.xlsx", layout.AUDIT / "suspects.sha256"


def run(job: AuditJob, runtime: RuntimeSettings) -> None:
    if _WORKBOOK.exists():
        _keep_if_changed()
    with files.atomic_folder(layout.AUDIT) as folder:
        if not job.settings.enabled:
            files.write_text(
                folder / "README.txt", "Set audit.enabled to rank likely label errors.\n"
            )
            return
        # A disabled audit should not wait for their libraries.
        from stages.audit import ranking
        from stages.common.records import corrections

        suspects, total = ranking.rank(job, runtime)
        lines = (json.dumps(suspect, ensure_ascii=False) + "\n" for suspect in suspects)
        files.write_text(folder / "suspects.jsonl", "".join(lines))
        corrections.write(book := folder / _WORKBOOK.name, _with_images(suspects[:WORKBOOK_ROWS]))
        files.write_text(folder / _WRITTEN.name, files.file_hash(book))
    say(
        f"audit: the model disagrees with {len(suspects):,} of {total:,} training labels. Copy "
        f"{_WORKBOOK} into {layout.REVIEW}/, correct the copy, and run `dvc repro`."
    )


def _keep_if_changed() -> None:
    """A person may have typed into the workbook where it lies."""
    if not _WRITTEN.exists() or _WRITTEN.read_text() == (hashed := files.file_hash(_WORKBOOK)):
        return
    with files.atomic(copy := layout.REVIEW / f"suspects-{hashed[:8]}.xlsx") as scratch:
        shutil.copyfile(_WORKBOOK, scratch)
    warn(f"{_WORKBOOK} was changed, and is now {copy}. Run `dvc repro` again to learn from it.")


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

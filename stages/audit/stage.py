"""The `audit` stage."""

from collections import defaultdict
from typing import Any

from dan_core.io import files
from stages.audit.settings import AuditJob
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say, warn
from stages.common.records import shards

_MAX_WORKBOOK_ROWS = 1000
_WORKBOOK, _CHECKSUM = layout.AUDIT / "suspects.xlsx", layout.AUDIT / "suspects.sha256"


def run(job: AuditJob, runtime: RuntimeSettings) -> None:
    if _WORKBOOK.exists():
        _save_if_edited()
    with files.atomic_folder(layout.AUDIT) as folder:
        if not job.settings.enabled:
            note = "Set audit.enabled to rank likely label errors.\n"
            files.write_text(folder / "README.txt", note)
            return
        # These are slow to import, and a disabled audit does not need them.
        from stages.audit import ranking
        from stages.common.records import review_workbook

        suspects, total = ranking.rank(job, runtime)
        files.write_jsonl(folder / "suspects.jsonl", suspects)
        book = folder / _WORKBOOK.name
        review_workbook.write(book, _with_images(suspects[:_MAX_WORKBOOK_ROWS]))
        files.write_text(folder / _CHECKSUM.name, files.file_hash(book))
    say(
        f"audit: the model disagrees with {len(suspects):,} of {total:,} training labels. Copy "
        f"{_WORKBOOK} into {layout.REVIEW}/, correct the copy, and run `dvc repro`."
    )


def _save_if_edited() -> None:
    """Save a workbook that a person has edited in place, before it is replaced."""
    if not _CHECKSUM.exists() or _CHECKSUM.read_text() == (digest := files.file_hash(_WORKBOOK)):
        return
    files.write_bytes(copy := layout.REVIEW / f"suspects-{digest[:8]}.xlsx", _WORKBOOK.read_bytes())
    warn(f"{_WORKBOOK} was changed, and is now {copy}. Run `dvc repro` again to learn from it.")


def _with_images(suspects: list[dict[str, Any]]) -> list[dict[str, Any]]:
    by_shard = defaultdict(list)
    for suspect in suspects:
        by_shard[layout.SHARDS / suspect["set"] / suspect["shard"]].append(suspect)
    for shard, members in by_shard.items():
        images = [row["image"] for row in shards.read_file(shard, ["image"])]
        for suspect in members:
            suspect["image"] = images[suspect["row"]]
    return suspects

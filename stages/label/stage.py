"""The `label` stage."""

from pathlib import Path

from dan_core.io import files
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.label.settings import LabelJob, TypedLabelSettings


def run(job: LabelJob, runtime: RuntimeSettings, teacher: str | None = None) -> None:
    """`teacher` is the folder or revision that `label.teacher` names."""
    with (
        files.atomic_folder(layout.LABELLING) as records,
        files.atomic_folder(layout.shards_of(layout.TAUGHT)) as folder,
    ):
        if job.settings.teacher:
            from stages.label import (
                pseudo_labels,  # Most workspaces should not wait for its libraries.
            )

            pseudo_labels.run(job, runtime, teacher or job.settings.teacher, folder, records)
        else:
            for place in (records, folder):
                files.write_text(place / "README.txt", "label.unlabelled is not set.\n")
            _collect(job.typed, folder)


def _collect(job: TypedLabelSettings, folder: Path) -> None:
    if job.corrections or set(layout.REVIEW.glob("*")) - {layout.REVIEW_NOTE}:
        from stages.label.review import importing
        from stages.label.review.labels import LabelMatcher

        LabelMatcher(job, importing.read_sources(job.corrections)).finish(folder)

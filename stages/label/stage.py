"""The `label` stage."""

from pathlib import Path

from dan_core.io import files
from stages.common import layout
from stages.common.compute.site import Site
from stages.label.settings import LabelJob, TypedLabels


def run(job: LabelJob, site: Site, teacher: str | None = None) -> None:
    """`teacher` is the folder or revision that `label.teacher` names."""
    with (
        files.atomic_folder(layout.LABELLING) as records,
        files.atomic_folder(layout.shards_of(layout.TAUGHT)) as folder,
    ):
        if job.settings.teacher:
            from stages.label import lesson  # Most workspaces should not wait for its libraries.

            lesson.give(job, site, teacher or job.settings.teacher, folder, records)
        else:
            for place in (records, folder):
                files.write_text(place / "README.txt", "label.unlabelled is not set.\n")
            _collect(job.typed, folder)


def _collect(job: TypedLabels, folder: Path) -> None:
    if job.corrections or set(layout.REVIEW.glob("*")) - {layout.REVIEW_NOTE}:
        from stages.label.review import importing
        from stages.label.review.labels import Labels

        Labels(job, importing.read_sources(job.corrections)).finish(folder)

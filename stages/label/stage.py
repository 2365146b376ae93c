"""The `label` stage."""

from dan_core.io import files
from stages.common import layout
from stages.common.compute.site import Site
from stages.label.settings import LabelJob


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

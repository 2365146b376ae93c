"""The `label` stage."""

import shutil
from pathlib import Path

from dan_core.io import files
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.label.settings import SELF, LabelJob, TypedLabelSettings


def run(job: LabelJob, runtime: RuntimeSettings, teacher: str | None = None) -> None:
    """`teacher` is the folder or revision that `label.teacher` names, after any fine-tuning."""
    with (
        files.atomic_folder(layout.LABELLING) as output,
        files.atomic_folder(layout.shard_folder(layout.PSEUDO_LABELS)) as folder,
    ):
        if job.settings.teacher:
            from stages.label import pseudo_labels  # Slow to import, and seldom needed.

            pseudo_labels.run(job, runtime, teacher or job.settings.teacher, folder, output)
            if job.tuning or job.settings.teacher == SELF:
                shutil.copytree(str(teacher), output / layout.TUNED_TEACHER.name)
        else:
            for place in (output, folder):
                files.write_text(place / "README.txt", "label.unlabelled is not set.\n")
            _import_corrections(job.typed, folder)


def _import_corrections(settings: TypedLabelSettings, folder: Path) -> None:
    if settings.corrections or set(layout.REVIEW.glob("*")) - {layout.REVIEW_NOTE}:
        from stages.label.review import importing
        from stages.label.review.label_matcher import LabelMatcher

        LabelMatcher(settings, importing.read_files(settings.corrections)).finish(folder)

"""Fine-tuning the teacher on the labels, before the `label` stage has it read the other images.

`priors`, `train` and `export` run in `work/teacher` as in a workspace of its own, which shares this
one's shards. So the training resumes if it is killed, and is kept until its inputs change.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from pathlib import Path

from dan_core.io import files
from dan_core.models import model_folder
from pipeline.registry import locating
from stages.common import layout
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import data_index, shards, training_summary
from stages.export.settings import ExportJob, ExportSettings
from stages.label.settings import SELF, LabelJob
from stages.priors.settings import PriorsJob
from stages.train.settings import TrainJob

_SHARED = (layout.SHARDS, layout.LOGS, layout.REVIEW)
_KEY = Path("trained.txt")
_MIN_LABELS = 15


@contextmanager
def prepared(job: LabelJob, runtime: RuntimeSettings) -> Iterator[tuple[LabelJob, str]]:
    """The job, and the folder of the teacher that is to read, or its revision on the hub.

    The job has no `tuning` if there are too few labels for that yet.
    """
    name = str(job.settings.teacher)
    if not job.tuning:
        with locating.teacher(name) as location:
            yield job, location
        return
    from stages.label.review import importing

    # The teacher must learn the corrections that were typed since the last run.
    review_files = importing.read_files(job.typed.corrections)
    importing.update({n: r for n, r in review_files.items() if all(x.hash for x in r)}, list)
    priors = PriorsJob.model_validate(job.tuning["priors"])
    train = TrainJob.model_validate(job.tuning["train"])
    with nullcontext(train.train.base) if name == SELF else locating.folder_of(name) as start:
        base = os.path.abspath(start) if start else None
        priors, train = _with_absolute_paths(priors, base), train.with_train(base=base)
        if not job.fields:  # There, `convert` has added the typed answers.
            priors, train = _with_typed_labels(job, priors, train)
        if not train.mix:
            say(f"label: the teacher is used as it is, until it has {_MIN_LABELS} labels to learn")
            yield job.replace(tuning={}), str(base)
            return
        _tune(priors, train, runtime)
    yield job, str(layout.TEACHER_WORKSPACE / layout.MODEL)


def _with_typed_labels(
    job: LabelJob, priors: PriorsJob, train: TrainJob
) -> tuple[PriorsJob, TrainJob]:
    """Add the unlabelled images that have typed labels. Each weighs as much as any other label."""
    from stages.label import typed_shards

    folder = layout.TEACHER_WORKSPACE / layout.shard_folder(layout.PSEUDO_LABELS)
    reader = priors.base or str(model_folder.locate(model_folder.STARTER))
    typed = typed_shards.write(job, reader, folder)
    count = len(typed.records) - len(typed.validation)
    if count < (1 if train.mix else _MIN_LABELS):
        return priors, train
    real = [name for name in train.mix if name != layout.SYNTH]
    labels = sum(shards.read_manifest(layout.SHARDS / name).counts["train"] for name in real)
    weight = count * sum(train.mix[name] for name in real) / labels if labels else 1.0
    if not real and train.model.text == "exact":
        priors = priors.replace(case=typed.case)
        train = train.replace(model=train.model.replace(case=typed.case))
    mix = train.mix | {layout.PSEUDO_LABELS: weight}
    return priors.replace(train=list(mix)), train.replace(mix=mix)


def _with_absolute_paths(job: PriorsJob, base: str | None) -> PriorsJob:
    named = job.settings.model_dump(include={"words", "roots", "corrections", "text"})
    paths = {key: os.path.abspath(path) for key, path in named.items() if path}
    return job.replace(settings=job.settings.replace(**paths), base=base)


def _tune(priors: PriorsJob, train: TrainJob, runtime: RuntimeSettings) -> None:
    from stages.export import stage as export_stage
    from stages.priors import stage as priors_stage
    from stages.train import prepare
    from stages.train import stage as train_stage

    if train.train.encoder_weights and Path(train.train.encoder_weights).exists():
        train = train.with_train(encoder_weights=os.path.abspath(train.train.encoder_weights))
    for shared in _SHARED:
        shared.mkdir(exist_ok=True)
        (link := layout.TEACHER_WORKSPACE / shared).parent.mkdir(parents=True, exist_ok=True)
        files.remove(link)  # A copy of the workspace may have made a folder of it.
        link.symlink_to(os.path.relpath(shared, link.parent))
    with chdir(layout.TEACHER_WORKSPACE):
        say(f"label: fine-tuning the teacher on your labels, in {layout.TEACHER_WORKSPACE}")
        priors_stage.run(priors, runtime)
        identity = prepare.identity(train, data_index.read())
        key = files.value_hash([identity, data_index.read_ngrams()])
        if _KEY.exists() and _KEY.read_text() == key:
            say("label: the teacher has been trained on them before")
            return
        files.remove(_KEY)
        train_stage.run(train, runtime, live=False)
        export_stage.run(ExportJob(settings=ExportSettings(), protocol=train.protocol), runtime)
        for name in (training_summary.FILE, training_summary.HISTORY):
            shutil.copyfile(layout.TRAINING / name, layout.MODEL / name)
        files.write_text(_KEY, key)
        say("label: the teacher is trained")

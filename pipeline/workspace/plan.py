"""The `plan` stage, which runs first. It checks params.yaml and writes every other stage's job."""

import importlib
import os
from contextlib import ExitStack, suppress

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import schema
from pipeline.workspace import (
    dvc_file,
    job_files,
    jobs,
    links,
    relocation,
    review_folder,
    split_history,
)
from stages.common import layout
from stages.common.compute import storage
from stages.common.compute.runtime import RuntimeSettings
from stages.common.photos.settings import FieldsSettings
from stages.common.records import fetched_files
from stages.convert.settings import ConvertJob
from stages.fetch.settings import FetchJob
from stages.label.settings import LabelJob, TypedLabelSettings

_RUNTIME = layout.PLAN / "site.json"


def run() -> None:
    params = schema.load()
    # `report` depends on this folder even with no test set, and DVC warns of an empty one.
    layout.EVALUATION.mkdir(parents=True, exist_ok=True)
    files.remove(note := layout.EVALUATION / "none.txt")
    if not params.data.test:
        files.write_text(note, "data.test in params.yaml names no set to score.\n")
    dvc_file.require_stages(bool(params.fields))
    links.link_code()  # A copy's links lead through the original.
    relocation.link_untracked_inputs(params)
    review_folder.prepare(params)
    links.point(links.inputs(params))
    relocation.check_registry(params)
    relocation.warn_if_base_is_untracked(params)
    split_history.note_earlier_models(params)
    lock = layout.LOCK.read_text(encoding="utf-8") if layout.LOCK.exists() else ""
    with files.atomic_folder(layout.PLAN) as folder:
        for name, job in jobs.all_jobs(params).items():
            stored = job_files.find(name)
            if isinstance(job, ConvertJob):
                job = _plan_convert(job, stored.job if stored else job)
            if isinstance(job, LabelJob):
                job = _plan_label(job, jobs.typed_labels(params))
            (folder / f"{name}.json").write_bytes(job_files.encode(name, job, stored, lock))
        files.write_json(folder / _RUNTIME.name, runtime(params).model_dump())


def _plan_convert(job: ConvertJob, before: ConvertJob) -> ConvertJob:
    if not job.dataset:  # The catalogue's sets never grow.
        folder = (layout.PHOTOS if job.fields else layout.SHARDS) / job.name
        split_history.adopt(job.name, before.seed, before.holdout, folder)
    if _holds_nothing_out(job):
        return job.replace(seed=before.seed, holdout=before.holdout)
    return job


def _plan_label(job: LabelJob, typed: TypedLabelSettings) -> LabelJob:
    name = layout.PSEUDO_LABELS
    split_history.adopt(name, typed.seed, typed.holdout, layout.shard_folder(name))
    # Until something is typed, these settings must not make `label` run again.
    return job.replace(typed=typed) if layout.LABEL_STORE.exists() else job


def _holds_nothing_out(job: ConvertJob) -> bool:
    """Whether the set came with all its splits, so that a new seed cannot change it."""
    with suppress(UserError):
        return bool(files.read_json(layout.source_splits(job.name)) == job.roles)
    return False


def runtime(params: schema.Params) -> RuntimeSettings:
    ray = params.ray
    if ray.storage and not storage.is_uri(ray.storage):
        ray = ray.replace(storage=os.path.abspath(ray.storage))
    return RuntimeSettings(ray=ray, mlflow=params.mlflow)


def run_stage(name: str) -> None:
    """Run a planned stage, such as `train` or `convert@iiit5k`."""
    stage = name.partition("@")[0]
    if stage not in jobs.JOBS:
        raise UserError(
            f"there is no stage `{stage}`. The stages are link, plan, {', '.join(jobs.JOBS)}."
        )
    if not job_files.path_of(name).is_file():
        planned = ", ".join(sorted(p.stem for p in layout.PLAN.glob(f"{stage}@*.json")))
        raise UserError(
            f"`{name}` is not planned. "
            + (f"Name one of {planned}." if planned else "Run `dvc repro`.")
        )
    job = job_files.read(name).job
    if isinstance(job, ConvertJob):
        job = _prepare_convert(job)
    if isinstance(job, LabelJob):
        review_folder.write_note()  # The folder may have been deleted since it was planned.
        job = job.replace(typed=jobs.typed_labels(schema.load()))
    if stage == "priors" and not review_folder.has_label_stage():
        run_stage("label")
    if isinstance(job, FetchJob):
        links.renew(schema.load(), job.name)
    run = importlib.import_module(f"stages.{stage}.stage").run
    settings = RuntimeSettings.model_validate(files.read_json(_RUNTIME))
    with ExitStack() as stack:
        if isinstance(job, LabelJob):
            stack.enter_context(review_folder.rerun_if_changed("label.review", layout.REVIEW))
        if isinstance(job, ConvertJob) and job.fields:
            stack.enter_context(review_folder.rerun_if_changed("fields.typed", layout.LABEL_STORE))
        if isinstance(fields := getattr(job, "fields", None), FieldsSettings):
            from pipeline.registry import locating

            reader = stack.enter_context(locating.folder_of(fields.reader))
            job = job.replace(fields=fields.replace(reader=str(reader)))
        if isinstance(job, LabelJob) and job.settings.teacher:
            from pipeline.workspace import teacher_tuning

            job, teacher = stack.enter_context(teacher_tuning.prepared(job, settings))
            run(job, settings, teacher)
        else:
            run(job, settings)


def _prepare_convert(job: ConvertJob) -> ConvertJob:
    # `dvc pull` brings the record of a download, but not the download.
    if not all(path.exists() for path in fetched_files.read(job.name)):
        run_stage(f"fetch@{job.name}")
    # The plan may have kept an old seed, and the set may have lost its own parts since.
    return jobs.convert(schema.load(), job.name) if _holds_nothing_out(job) else job

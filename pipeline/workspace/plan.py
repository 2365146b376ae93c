"""The `plan` stage, which runs first. It checks params.yaml and writes every other stage's job."""

import importlib
import os
from contextlib import suppress
from typing import Any

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import schema
from pipeline.params.schema import Params
from pipeline.workspace import creation, jobs, links, relocation, sides, versions
from stages.common import layout
from stages.common.compute import storage
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import receipt
from stages.convert.settings import ConvertJob
from stages.fetch.settings import FetchJob
from stages.label.settings import LabelJob

FORMAT = 1
_SITE = layout.PLAN / "site.json"
_HOLD_OUT_KEYS = ("seed", "holdout")


def run() -> None:
    # `report` depends on this folder, even with no test set.
    layout.EVALUATION.mkdir(parents=True, exist_ok=True)
    params = schema.load()
    links.link_code()  # A copy's links lead through the original.
    relocation.borrow_inputs(params)
    relocation.prepare_review(params)
    links.point(links.inputs(params))
    relocation.check_registry(params)
    relocation.check_base(params)
    sides.note_earlier_models(params)
    with files.atomic_folder(layout.PLAN) as folder:
        for name, job in jobs.all_jobs(params).items():
            edition = versions.of(name.partition("@")[0], job)
            before = _planned_before(name)
            # Users know what they changed in params.yaml, but not what an upgrade changed.
            for reason in edition.news(before) if before else ():
                say(f"plan: {name} must run again, because {reason}")
            if isinstance(job, ConvertJob) and before and _holds_nothing_out(job):
                job = job.model_copy(update={key: before["job"][key] for key in _HOLD_OUT_KEYS})
            if isinstance(job, ConvertJob) and not job.dataset:  # The catalogue's sets never grow.
                earlier = before["job"] if before else vars(job)
                sides.adopt(job.name, *(earlier[key] for key in _HOLD_OUT_KEYS))
            if isinstance(job, LabelJob):
                typed = jobs.typed_labels(params)
                sides.adopt(layout.TAUGHT, typed.seed, typed.holdout)
                # Until something is typed, these settings must not make `label` run again.
                job = job.model_copy(update={"typed": typed}) if layout.TYPED.exists() else job
            content = {"format": FORMAT} | edition.record() | {"job": job.model_dump()}
            files.write_json(folder / f"{name}.json", content)
        files.write_json(folder / _SITE.name, runtime(params).model_dump())


def _planned_before(name: str) -> Any:
    with suppress(UserError):
        return files.read_json(layout.PLAN / f"{name}.json", FORMAT)
    return None


def _holds_nothing_out(job: ConvertJob) -> bool:
    """Whether the set has proved to have all its parts, so that a new seed cannot change it."""
    with suppress(UserError):
        return bool(files.read_json(layout.own_parts(job.name)) == job.roles)
    return False


def runtime(params: Params) -> RuntimeSettings:
    shared = params.ray.storage
    if shared and not storage.is_uri(shared):
        ray = params.ray.model_copy(update={"storage": os.path.abspath(shared)})
        return RuntimeSettings(ray=ray, mlflow=params.mlflow)
    return params.runtime


def run_stage(name: str) -> None:
    """Run a planned stage, such as `train` or `convert@iiit5k`."""
    stage = name.partition("@")[0]
    if stage not in jobs.JOBS:
        raise UserError(
            f"there is no stage `{stage}`. The stages are link, plan, {', '.join(jobs.JOBS)}."
        )
    path = layout.PLAN / f"{name}.json"
    if not path.is_file():
        planned = ", ".join(sorted(p.stem for p in layout.PLAN.glob(f"{stage}@*.json")))
        raise UserError(
            f"`{name}` is not planned. "
            + (f"Name one of {planned}." if planned else "Run `dvc repro`.")
        )
    job = jobs.JOBS[stage].model_validate(files.read_json(path, FORMAT)["job"])
    if isinstance(job, ConvertJob):
        job = _ready(job)
    if isinstance(job, LabelJob):
        creation.write_review_note()  # The folder may have been deleted since it was planned.
        job = job.model_copy(update={"typed": jobs.typed_labels(schema.load())})
    if stage == "priors" and not relocation.has_label_stage():
        run_stage("label")
    if isinstance(job, FetchJob):
        links.renew(schema.load(), job.name)
    run = importlib.import_module(versions.MODULES[stage]).run
    where = RuntimeSettings.model_validate(files.read_json(_SITE))
    if isinstance(job, LabelJob) and job.settings.teacher:
        from pipeline.registry import teachers

        with teachers.location_of(job.settings.teacher) as location:
            run(job, where, location)
    else:
        run(job, where)


def _ready(job: ConvertJob) -> ConvertJob:
    # `dvc pull` brings the record of a download, but not the download.
    if not all(path.exists() for path in receipt.read(job.name)):
        run_stage(f"fetch@{job.name}")
    # The plan may have kept an old seed, and the set may have lost its own parts since.
    return jobs.convert(schema.load(), job.name) if _holds_nothing_out(job) else job

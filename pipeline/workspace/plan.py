"""The `plan` stage, which runs first. It checks params.yaml and writes every other stage's job."""

import importlib
import os

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import schema
from pipeline.params.schema import Params
from pipeline.workspace import editions, jobs, links
from stages.common import layout
from stages.common.compute import storage
from stages.common.compute.site import Site
from stages.common.console import say

FORMAT = 1
_SITE = layout.PLAN / "site.json"


def run() -> None:
    # `report` depends on this folder, even with no test set.
    layout.EVALUATION.mkdir(parents=True, exist_ok=True)
    params = schema.load()
    links.point(links.inputs(params))
    with files.atomic_folder(layout.PLAN) as folder:
        for name, job in jobs.all_jobs(params).items():
            edition = editions.of(name.partition("@")[0], job)
            _explain_rerun(name, edition)
            content = {"format": FORMAT} | edition.record() | {"job": job.model_dump()}
            files.write_json(folder / f"{name}.json", content)
        files.write_json(folder / _SITE.name, site(params).model_dump())


def _explain_rerun(name: str, edition: editions.Edition) -> None:
    """Users know what they changed in params.yaml, but not what an upgrade changed."""
    try:
        before = files.read_json(layout.PLAN / f"{name}.json", FORMAT)
    except UserError:
        return
    for reason in edition.news(before):
        say(f"plan: {name} must run again, because {reason}")


def site(params: Params) -> Site:
    shared = params.ray.storage
    if shared and not storage.is_uri(shared):
        ray = params.ray.model_copy(update={"storage": os.path.abspath(shared)})
        return Site(ray=ray, mlflow=params.mlflow)
    return params.site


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
    importlib.import_module(editions.MODULES[stage]).run(
        job, Site.model_validate(files.read_json(_SITE))
    )

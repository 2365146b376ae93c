"""The `plan` stage, which runs first. It checks params.yaml and writes every other stage's job.

DVC can only watch fixed paths, but this package and the user's data may be anywhere. So `plan`
also keeps links to them under `work/links`, and `dvc.yaml` depends on those.
"""

import importlib
import os
from pathlib import Path

from dan_core import files
from dan_core.errors import UserError
from pipeline import code, jobs, schema
from pipeline.schema import Params
from stages import layout, storage
from stages.fetch import catalogue
from stages.site import Site

FORMAT = 1
_SITE = layout.PLAN / "site.json"


def link_code() -> None:
    """The `link` stage. DVC runs it when it cannot reach `installed.txt` through the links: after
    a clone, or once the environment that held this package is gone.
    """
    _link({f"code/{name}": code.ROOT / name for name in code.PACKAGES})


def run() -> None:
    # `report` depends on this folder, even with no test set.
    layout.EVALUATION.mkdir(parents=True, exist_ok=True)
    params = schema.load()
    _link(inputs(params))
    planned = jobs.all_jobs(params)
    fingerprints = {stage: code.fingerprint(_module(stage)) for stage in jobs.JOBS}
    with files.atomic_folder(layout.PLAN) as folder:
        for name, job in planned.items():
            content = {
                "format": FORMAT,
                "code": fingerprints[name.partition("@")[0]],
                "job": job.model_dump(),
            }
            files.write_json(folder / f"{name}.json", content)
        files.write_json(folder / _SITE.name, site(params).model_dump())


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
    importlib.import_module(_module(stage)).run(job, Site.model_validate(files.read_json(_SITE)))


def _module(stage: str) -> str:
    return f"stages.{stage}.stage"


def inputs(params: Params, root: Path = Path()) -> dict[str, Path | None]:
    """Every file of the user's that a stage reads, by the name of its link. They must exist."""
    named = {
        "synth.fonts": params.synth.fonts,
        "synth.text": params.synth.text,
        "priors.words": params.priors.words,
        "priors.roots": params.priors.roots,
        "priors.corrections": params.priors.corrections,
        "evaluate.word_list": params.evaluate.word_list,
        "train.base": params.train.base,
        "train.encoder_weights": params.train.encoder_weights,
    }
    for name, entry in params.data.sets.items():
        named[f"data.sets.{name}.path"] = entry.path
        named[f"data.sets.{name}.watch"] = entry.watch or entry.images
    for key, path in (named | {"data.mirror": params.data.mirror}).items():
        if path is not None and not (root / path).exists():
            raise UserError(f"{key}: {path} does not exist. Correct the path.")
    found = {key: None if path is None else root / path for key, path in named.items()}
    for name, entry in params.data.sets.items():
        if entry.path is None:
            found[f"data.sets.{name}.path"] = catalogue.in_mirror(
                str(params.dataset_of(name)), params.data.mirror
            )
    return found


def _link(targets: dict[str, Path | None]) -> None:
    nothing = layout.LINKS / "nothing"
    nothing.parent.mkdir(parents=True, exist_ok=True)
    nothing.write_text("The target of links that have none. DVC warns of empty files.\n")
    for name, target in targets.items():
        # A folder that holds this workspace changes with every run, so it cannot be watched.
        watchable = target is not None and not Path.cwd().resolve().is_relative_to(target.resolve())
        destination = (target if target and watchable else nothing).resolve()
        link = layout.LINKS / name
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        # A relative link lets the workspace be moved.
        inside = destination.is_relative_to(Path.cwd().resolve())
        link.symlink_to(
            os.path.relpath(destination, link.parent.resolve()) if inside else destination
        )

"""What a workspace needs after it has been moved, cloned, or copied for an experiment."""

import shlex
from contextlib import suppress
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from pipeline.params import paths
from pipeline.params.schema import Params
from pipeline.recipes import TEMPLATES
from pipeline.workspace import creation
from stages.common import layout
from stages.common.compute import sqlite_store, tracking
from stages.common.console import warn


def borrow_inputs(params: Params) -> None:
    """An experiment's copy has only what Git tracks. It gets links to the rest."""
    if (home := layout.home()) == Path.cwd():
        return
    (home / layout.DOWNLOADS).mkdir(parents=True, exist_ok=True)
    named = [*paths.watched(params).values(), params.data.mirror, layout.DOWNLOADS, layout.REVIEW]
    named += [path.relative_to(home) for path in (home / layout.REVIEW).glob("*")]
    for path in sorted(map(Path, filter(None, named))):
        if not path.exists() and (home / path).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(home / path)


def has_label_stage() -> bool:
    file = Path("dvc.yaml")
    return file.exists() and "stage label" in file.read_text(encoding="utf-8")


def prepare_review(params: Params) -> None:
    if not has_label_stage():
        template = shlex.quote(str(TEMPLATES / "dvc.yaml.template"))
        remedy = f"dvc.yaml is older than the `label` stage. Replace it: cp {template} dvc.yaml"
        if params.label.teacher:
            raise UserError(f"label.teacher: this workspace's {remedy}")
        if layout.TYPED.exists():
            warn(f"changes to {layout.TYPED} go unnoticed, since {remedy}")
    creation.write_review_note()


def check_registry(params: Params) -> None:
    """Make `register` run again if its record is from another registry."""
    if (file := tracking.file_of(params.mlflow)) is None:
        return
    sqlite_store.relocate_artifacts(file)
    with suppress(UserError, OSError):  # There is no model yet.
        *_, name, version = files.read_json(layout.REGISTERED)["uri"].split("/")
        if sqlite_store.model_hash(file, name, version) != model_folder.fingerprint(layout.MODEL):
            layout.REGISTERED.unlink()


def check_base(params: Params) -> None:
    if not params.train.base or Path(params.train.base).is_absolute() or not Path(".git").is_dir():
        return
    from dulwich.repo import Repo

    base, is_tracked = Path(params.train.base), True
    # Git has formats that Dulwich cannot read, and they are no reason to stop.
    with suppress(Exception), Repo(".") as repository:
        is_tracked = bytes(base / model_folder.WEIGHTS) in repository.open_index()
    if not is_tracked and not Path(f"{base}.dvc").exists() and ".." not in base.parts:
        warn(f"a clone would lack the base model. Track it: git add {base}, or dvc add {base}")

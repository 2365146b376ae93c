"""What a workspace needs after it has been moved, cloned, or copied for an experiment."""

from contextlib import suppress
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from dan_core.models import model_folder
from pipeline.params import paths
from pipeline.params.schema import Params
from stages.common import layout
from stages.common.compute import tracking
from stages.common.console import warn


def link_untracked_inputs(params: Params) -> None:
    """An experiment runs in a copy of what Git tracks. Link the untracked inputs into it."""
    if (home := layout.home()) == Path.cwd():
        return
    (home / layout.DOWNLOADS).mkdir(parents=True, exist_ok=True)
    named = [*paths.watched(params).values(), params.data.mirror, layout.DOWNLOADS, layout.REVIEW]
    named += [path.relative_to(home) for path in (home / layout.REVIEW).glob("*")]
    for path in sorted(map(Path, filter(None, named))):
        if not path.exists() and (home / path).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.symlink_to(home / path)


def check_registry(params: Params) -> None:
    """Make `register` run again if its record is from another registry."""
    if (file := tracking.sqlite_file(params.mlflow)) is None:
        return
    with suppress(UserError, OSError):  # There is no model yet.
        *_, name, number = files.read_json(layout.REGISTERED)["uri"].split("/")
        query = f"name = '{name}' and tags.model_hash = '{model_folder.fingerprint(layout.MODEL)}'"
        found: set[str] = set()
        if file.is_file():
            with tracking.connect(params.mlflow) as client:
                found = {str(version.version) for version in client.search_model_versions(query)}
        if number not in found:
            layout.REGISTERED.unlink()


def warn_if_base_is_untracked(params: Params) -> None:
    if not params.train.base or Path(params.train.base).is_absolute() or not Path(".git").is_dir():
        return
    from dulwich.repo import Repo

    base, is_tracked = Path(params.train.base), True
    # Git has formats that Dulwich cannot read, and they are no reason to stop.
    with suppress(Exception), Repo(".") as repository:
        is_tracked = bytes(base / model_folder.WEIGHTS) in repository.open_index()
    if not is_tracked and not Path(f"{base}.dvc").exists() and ".." not in base.parts:
        warn(f"a clone would lack the base model. Track it: git add {base}, or dvc add {base}")

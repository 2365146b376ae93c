"""Links to this package and to the user's files.

DVC can only watch fixed paths, but those may be anywhere. So `dvc.yaml` depends on links to them,
under `work/links`.
"""

import os
from pathlib import Path

from dan_core.datasets import catalogue
from dan_core.errors import UserError
from pipeline.params import paths
from pipeline.params.schema import Params
from stages.common import layout, watching
from stages.common.compute import sqlite_store
from stages.label.settings import SELF

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("dan_core", "stages", "pipeline")


def link_code() -> None:
    """The `link` stage. DVC runs it when it cannot reach `installed.txt` through the links: after
    a clone, after a move, or once the environment that held this package is gone.
    """
    point({f"code/{name}": _ROOT / name for name in _PACKAGES})
    # This link goes through the workspace's absolute path, so that a move breaks it.
    watched, alias = layout.LINKS / "code/pipeline", layout.LINKS / "code/installed"
    watched.replace(alias)
    watched.symlink_to(alias.absolute())
    sqlite_store.relocate_artifacts(layout.REGISTRY.absolute())


def inputs(params: Params, root: Path = Path()) -> dict[str, Path | None]:
    """Every file of the user's that a stage reads, by the name of its link. They must exist."""
    named = paths.watched(params)
    for key, path in (named | {paths.MIRROR: params.data.mirror}).items():
        if path is not None and not (root / path).exists():
            raise UserError(f"{key}: {path} does not exist. Correct the path.")
    found = {key: None if path is None else root / path for key, path in named.items()}
    found["label.review"] = root / layout.REVIEW
    if params.fields:
        found["fields.typed"] = root / layout.LABEL_STORE
    if params.label.teacher == SELF:  # `label` starts from the base, and `train` from its result.
        found["label.teacher"], found["train.base"] = found["train.base"], root / str(params.start)
    if len(params.label.paths) > 1:  # One link cannot watch them all, so `label` looks each time.
        found["label.unlabelled"] = root / layout.LOCK
    for name, entry in params.data.sets.items():
        if entry.path is None:
            dataset = str(params.dataset_of(name))
            found[f"data.sets.{name}.path"] = catalogue.in_mirror(dataset, params.data.mirror)
    return found


def point(targets: dict[str, Path | None]) -> None:
    nothing = layout.LINKS / "nothing"
    nothing.parent.mkdir(parents=True, exist_ok=True)
    nothing.write_text("The target of links that have none. DVC warns of empty files.\n")
    for name, target in targets.items():
        destination = (target or nothing).resolve()
        if name.startswith(("data.", "label.unlabelled")) and _dvc_cannot_watch(destination):
            # dvc.lock always changes, so the stage runs each time and checks the files itself.
            destination = layout.LOCK.absolute()
        link = layout.LINKS / name
        link.parent.mkdir(exist_ok=True)
        link.unlink(missing_ok=True)
        # A relative link lets the workspace be moved.
        inside = destination.is_relative_to(Path.cwd().resolve())
        relative = os.path.relpath(destination, link.parent.resolve())
        link.symlink_to(relative if inside else destination)


def renew(params: Params, name: str) -> None:
    """Point a set's links again: its folder may have outgrown DVC since it was planned."""
    prefix = f"data.sets.{name}."
    point({key: path for key, path in inputs(params).items() if key.startswith(prefix)})


def _dvc_cannot_watch(path: Path) -> bool:
    """DVC does not look into another DVC repository, and is slow on a great many files."""
    return (path / ".dvc").is_dir() or watching.is_large(path)

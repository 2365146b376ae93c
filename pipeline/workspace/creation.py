"""Writing a workspace: a Git and DVC repository with `dvc.yaml` and `params.yaml`."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dulwich import porcelain

from dan_core.errors import UserError
from dan_core.fields.finder import Fields
from dan_core.io import files
from dan_core.models import model_folder
from pipeline.params import paths, yamlfile
from pipeline.workspace import dvc_file, review_folder, split_history
from stages.common import layout
from stages.common.compute import tracking
from stages.common.console import say, warn
from stages.common.records import trained_on

BASE = "base"
"""The folder that holds the copy of a model to fine-tune."""
TEXTS = "texts-to-render.txt"

CONFIG_FILES = {
    # Without `autostage`, DVC's advice on Git would follow each run's result.
    ".dvc/config": "[core]\n    analytics = false\n    check_update = false\n"
    "    autostage = true\n",
    ".dvc/.gitignore": "/config.local\n/tmp\n/cache\n",
    ".dvcignore": "__pycache__\n",
    ".gitignore": "/work\n/out\n/mlflow.db\n/mlruns\n/dvc_plots\n",
}


def require_free(folder: Path, with_base: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise UserError(f"{folder} is a file. Name a folder for the workspace.")
    for name in ("dvc.yaml", layout.PARAMS.name, *[BASE] * with_base):
        if (folder / name).exists():
            raise UserError(
                f"{folder / name} exists, and would be overwritten. Choose another folder."
            )


def create(folder: Path, params: Any, base: Path | None = None, texts: Sequence[str] = ()) -> None:
    """Write the workspace. Files that the user already has in the folder are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    written = [*CONFIG_FILES, "dvc.yaml", str(layout.PARAMS), str(layout.REVIEW_NOTE)]
    if base is not None:
        with files.atomic_folder(folder / BASE) as copy:
            for name in (name for name in model_folder.FILES if (base / name).is_file()):
                shutil.copyfile(base / name, copy / name)
                written.append(f"{BASE}/{name}")
            _list_training_images(base, copy)
    if texts and not (folder / TEXTS).exists():
        files.write_text(folder / TEXTS, "".join(f"{text}\n" for text in texts))
        written.append(TEXTS)
    for name, text in CONFIG_FILES.items():
        old = (folder / name).read_text(encoding="utf-8") if (folder / name).exists() else None
        if old is None or name.endswith("ignore"):
            lines = (old or "").splitlines()
            lines += [line for line in text.splitlines() if line not in lines]
            files.write_text(folder / name, "\n".join(lines) + "\n")
    files.write_text(folder / dvc_file.FILE, dvc_file.text(bool(params.get("fields"))))
    review_folder.write_note(folder)
    _make_relative(params, folder)
    yamlfile.save(folder / layout.PARAMS, params)
    # `dvc exp` needs a commit, and versions are tagged with one.
    if not (folder / ".git").exists():
        with porcelain.init(folder) as repository:
            porcelain.add(repository, [str((folder / name).resolve()) for name in written])
            author = b"dan-pipeline <>"
            porcelain.commit(
                repository, b"Start a workspace", author=author, committer=author, sign=False
            )


def _list_training_images(base: Path, copy: Path) -> None:
    """Add the training images to a base model that lists none, so that they are not held out."""
    description = model_folder.read_description(base)
    is_imported = description.origin and description.model.alignment.kind == "ctc"
    if (store := base.resolve().parent.parent / layout.LABEL_STORE).exists():
        say(f"to use the labels that were typed for the base, copy {store} into {layout.REVIEW}/")
    if description.trained_on and (fields := base / model_folder.FIELDS).exists():
        images = trained_on.with_images(description.trained_on, Fields.read(fields).trained_on)
        files.write_json(
            copy / model_folder.DESCRIPTION, description.replace(trained_on=images).model_dump()
        )
    if description.trained_on or is_imported or base == model_folder.locate(model_folder.STARTER):
        return
    if found := split_history.images_of(base):
        listed = description.replace(trained_on=found)
        files.write_json(copy / model_folder.DESCRIPTION, listed.model_dump())
    else:
        warn(
            "the base model does not list its training images. If these data hold any of them, "
            "give its workspace to --from, or new images to --val."
        )


def _make_relative(params: Any, folder: Path) -> None:
    """Files inside the workspace move with it."""
    root = os.path.abspath(folder)

    def relative(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(relative, value))
        is_inside = isinstance(value, str) and Path(value).is_relative_to(root)
        return os.path.relpath(value, root) if is_inside else value

    for key, value in tracking.flatten(params).items():
        if (paths.is_path(key) or key in paths.MODELS) and relative(value) != value:
            yamlfile.put(params, key, relative(value))

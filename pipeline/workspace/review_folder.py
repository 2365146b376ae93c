"""The `review` folder, which the `label` stage of `dvc.yaml` watches for typed labels."""

import shlex
from pathlib import Path

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params.schema import Params
from pipeline.recipes import TEMPLATES
from stages.common import layout
from stages.common.console import warn


def has_label_stage() -> bool:
    file = Path("dvc.yaml")
    return file.exists() and "stage label" in file.read_text(encoding="utf-8")


def prepare(params: Params) -> None:
    if not has_label_stage():
        template = shlex.quote(str(TEMPLATES / "dvc.yaml.template"))
        remedy = f"dvc.yaml is older than the `label` stage. Replace it: cp {template} dvc.yaml"
        if params.label.teacher:
            raise UserError(f"label.teacher: this workspace's {remedy}")
        if layout.LABEL_STORE.exists():
            warn(f"changes to {layout.LABEL_STORE} go unnoticed, since {remedy}")
    write_note()


def write_note(folder: Path = Path()) -> None:
    """DVC can watch only a folder that exists, and Git keeps no empty one."""
    if not (folder / layout.REVIEW_NOTE).exists():
        files.write_text(
            folder / layout.REVIEW_NOTE,
            "Labels that are typed into this folder's workbooks are learnt.\n"
            f"They are kept in {layout.LABEL_STORE.name}. Commit this folder to Git.\n",
        )

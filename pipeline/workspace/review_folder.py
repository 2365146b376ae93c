"""The `review` folder, which the `label` stage of `dvc.yaml` watches for typed labels."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params.schema import Params
from pipeline.recipes import TEMPLATES
from pipeline.workspace import links
from stages.common import layout
from stages.common.console import warn
from stages.common.records import label_store


def _page_lock() -> FileLock:
    return FileLock(layout.REVIEW_CACHE.absolute() / "lock")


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
    if params.fields:
        label_store.create()


@contextmanager
def page_open() -> Iterator[None]:
    """Held by `dan-pipeline review`, of which a workspace has one at a time."""
    layout.REVIEW_CACHE.mkdir(parents=True, exist_ok=True)
    try:
        held = _page_lock().acquire(timeout=0.5)
    except Timeout:
        raise UserError(
            "`dan-pipeline review` is already running in this workspace. Use the address that "
            "it printed, or end it with Ctrl-C."
        ) from None
    with held:
        yield


@contextmanager
def rerun_if_changed(link: str, target: Path) -> Iterator[None]:
    """Make DVC run a stage again if labels are typed while it runs.

    DVC hashes a stage's inputs when it has ended, and would take those labels for learnt. So the
    stage's link is left pointing to dvc.lock, which always changes.
    """
    before = _page_answers()
    yield
    try:
        with _page_lock().acquire(timeout=0):
            is_settled = _page_answers() == before
    except Timeout:
        is_settled = False
    links.point({link: target if is_settled else layout.LOCK})


def _page_answers() -> int:
    return sum(entry.source == label_store.REVIEW_PAGE for entry in label_store.read())


def write_note(folder: Path = Path()) -> None:
    """DVC can watch only a folder that exists, and Git keeps no empty one."""
    if not (folder / layout.REVIEW_NOTE).exists():
        files.write_text(
            folder / layout.REVIEW_NOTE,
            "Labels that are typed into this folder's workbooks are learnt.\n"
            f"They are kept in {layout.LABEL_STORE.name}. Commit this folder to Git.\n",
        )

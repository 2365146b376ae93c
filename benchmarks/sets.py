"""Test sets as image files with their labels, for readers that are no part of a workspace."""

from pathlib import Path

from benchmarks.common import SEVEN, command, rows_of
from dan_core.datasets.files import archives, folders
from stages.common import layout

Labelled = dict[Path, str]


def labelled(name: str, folder: Path, data: Path) -> Labelled:
    """One of the seven benchmarks, or `plates`, `receipts` or `handwriting`, kept in `folder`."""
    if name in SEVEN:
        return _benchmark(name, folder, data)
    test = folder / name / name / "test"
    if not test.exists():
        archives.unpack(data / f"{name}.tar.gz", folder / name)
    _, *rows = (test / "labels.tsv").read_text(encoding="utf-8").splitlines()
    return {test / row[0]: row[1] for row in (line.split("\t") for line in rows)}


def _benchmark(name: str, folder: Path, data: Path) -> Labelled:
    workspace = folder / "words"
    if not folders.is_workspace(workspace):
        command("dan-pipeline", "init", workspace, "--recipe=words", f"--set=data.mirror={data}")
    if not (workspace / layout.SHARDS / name).exists():
        command("dvc", "repro", "convert", folder=workspace)
    return as_files(workspace, name, folder / name)


def as_files(workspace: Path, name: str, folder: Path) -> Labelled:
    folder.mkdir(exist_ok=True)
    labels = {}
    for number, row in enumerate(rows_of(workspace, name)):
        (path := folder / str(number)).write_bytes(row["image"])
        labels[path] = row["text"]
    return labels

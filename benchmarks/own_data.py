"""Time a whole `dvc repro` on a user's few labels, with no setting but the start.

python -m benchmarks.own_data RUN FOLDER DATA

A RUN is one of `RUNS`. A subset is a seeded random sample of the training labels, and validation
is held out from it.
"""

import sys
from dataclasses import dataclass
from math import inf
from pathlib import Path
from random import Random

from benchmarks import common
from benchmarks.common import check, metrics, ppocr_file, table_row
from dan_core.datasets.files import archives


@dataclass(frozen=True)
class Run:
    dataset: str
    labels: int | None = None
    pretrained: bool = True
    accuracy: float = -inf
    cer: float = inf
    minutes: float = inf


RUNS = {
    "plates": Run("plates", accuracy=93, minutes=6),
    "plates-100": Run("plates", 100, accuracy=88, minutes=6),
    "receipts-500": Run("receipts", 500, accuracy=92, minutes=8),
    "handwriting": Run("handwriting", cer=8.5, minutes=15),
    "offline-plates": Run("plates", pretrained=False, accuracy=86),
    "offline-receipts-500": Run("receipts", 500, pretrained=False, accuracy=84),
}


def keep_sample(table: Path, count: int, seed: int = 0) -> None:
    header, *rows = table.read_text(encoding="utf-8").splitlines(keepends=True)
    table.write_text("".join([header, *Random(seed).sample(rows, count)]), encoding="utf-8")


def with_few_labels(name: str, folder: Path, data: Path, seed: int) -> Path:
    """A set's folder, in which `train` keeps 100 images and `unlabelled` has the rest."""
    train, unlabelled = (folder / "data" / name / part for part in ("train", "unlabelled"))
    if unlabelled.exists():
        return train.parent
    archives.unpack(data / f"{name}.tar.gz", folder / "data")
    keep_sample(train / "labels.tsv", 100, seed)
    rows = (train / "labels.tsv").read_text(encoding="utf-8").splitlines()
    labelled = {row.partition("\t")[0] for row in rows}
    unlabelled.mkdir()
    for image in train.glob("*.jpg"):
        if image.name not in labelled:
            image.rename(unlabelled / image.name)
    return train.parent


def main(name: str, folder: Path, data: Path) -> bool:
    run, workspace = RUNS[name], folder / "workspace"
    archives.unpack(data / f"{run.dataset}.tar.gz", folder / "data")
    train, test = (folder / "data" / run.dataset / part for part in ("train", "test"))
    if run.labels:
        keep_sample(train / "labels.tsv", run.labels)
    start = ["--from", ppocr_file()] if run.pretrained else []
    minutes = common.train(workspace, "--train", train, "--test", test, *start)
    entry = metrics(workspace)["test"]
    table_row("Model", "Accuracy %", "Letters and digits %", "CER %")
    for model, scores in (("base", entry["base"]), ("fine-tuned", entry)):
        table_row(model, *(100 * scores[key] for key in ("accuracy", "alnum_accuracy", "cer")))
    results = [
        check("minutes", minutes, most=run.minutes),
        check("accuracy", 100 * entry["accuracy"], least=run.accuracy),
        check("CER", 100 * entry["cer"], most=run.cer),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])))

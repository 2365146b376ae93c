"""A teacher fine-tuned on 100 labels, its student, and a student that has only those labels.

python -m benchmarks.teaching receipts|plates FOLDER DATA

The labels are a seeded random sample of the training set, whose other images are unlabelled.
"""

import shutil
import sys
from math import inf
from pathlib import Path
from statistics import harmonic_mean

from benchmarks.common import check, command, metrics, ppocr_file, rows_of, table_row
from benchmarks.own_data import keep_sample
from dan_core import Recognizer
from dan_core.datasets.files import archives
from stages.common import layout
from stages.common.records import baseline

TARGETS = {
    "receipts": {"points": 4, "speed": 10, "minutes": 15, "removed": 1 / 3},
    "plates": {"points": 5, "speed": 5, "minutes": inf, "removed": -inf},
}
TURNS = 5


def set_aside(train: Path, unlabelled: Path) -> None:
    keep_sample(train / "labels.tsv", 100)
    rows = (train / "labels.tsv").read_text(encoding="utf-8").splitlines()
    labelled = {row.partition("\t")[0] for row in rows}
    unlabelled.mkdir()
    for image in train.glob("*.jpg"):
        if image.name not in labelled:
            shutil.move(image, unlabelled)


def speeds(models: dict[str, Path], images: list[bytes]) -> dict[str, float]:
    """Crops a second. The models take turns, each newly loaded so that it remembers no text."""
    found: dict[str, list[float]] = {role: [] for role in models}
    for _ in range(TURNS):
        for role, model in models.items():
            found[role].append(baseline.throughput(Recognizer.load(model).read, images))
    return {role: harmonic_mean(each) for role, each in found.items()}


def main(name: str, folder: Path, data: Path) -> bool:
    archives.unpack(data / f"{name}.tar.gz", folder / "data")
    train, test = (folder / "data" / name / part for part in ("train", "test"))
    set_aside(train, folder / "unlabelled")

    def trained(workspace: str, *options: object) -> float:
        sets = "--train", train, "--test", test
        minutes = command("dan-pipeline", "init", folder / workspace, *sets, *options)
        return minutes + command("dvc", "repro", folder=folder / workspace)

    minutes = {"teacher": trained("teacher", "--from", ppocr_file())}
    lesson = "--unlabelled", folder / "unlabelled", "--teacher", folder / "teacher"
    minutes["student"] = trained("student", *lesson)
    minutes["alone"] = trained("alone")
    found = metrics(folder / "student")["test"]["taught"]
    found["alone"] = metrics(folder / "alone")["test"]
    accuracy = {role: found[role]["accuracy"] for role in minutes}
    # The report's own timing lasts a fraction of a second, and can be off by half.
    images = [row["image"] for row in rows_of(folder / "student", "test")]
    speed = speeds({role: folder / role / layout.MODEL for role in minutes}, images)
    table_row("Model", "Minutes", "Accuracy %", "Crops a second")
    for role in minutes:
        table_row(role, minutes[role], 100 * accuracy[role], round(speed[role]))
    target = TARGETS[name]
    removed = 1 - (1 - accuracy["student"]) / (1 - accuracy["alone"])
    results = [
        check(
            "points behind",
            100 * (accuracy["teacher"] - accuracy["student"]),
            most=target["points"],
        ),
        check("times the speed", speed["student"] / speed["teacher"], least=target["speed"]),
        check("minutes for both", minutes["teacher"] + minutes["student"], most=target["minutes"]),
        check("share of errors removed", removed, least=target["removed"]),
    ]
    return all(results)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])))

"""A teacher fine-tuned on 100 labels, its student, and a student that has only those labels.

python -m benchmarks.teaching receipts|plates FOLDER DATA

The labels are a seeded random sample of the training set, whose other images are unlabelled.
"""

import shutil
import sys
from math import inf
from pathlib import Path

from benchmarks.common import check, command, metrics, ppocr_file, table_row
from benchmarks.own_data import keep_sample
from stages.common.sources import archives

TARGETS = {
    "receipts": {"points": 4, "speed": 10, "minutes": 15, "removed": 1 / 3},
    "plates": {"points": 5, "speed": 5, "minutes": inf, "removed": -inf},
}


def set_aside(train: Path, unlabelled: Path) -> None:
    keep_sample(train / "labels.tsv", 100)
    rows = (train / "labels.tsv").read_text(encoding="utf-8").splitlines()
    labelled = {row.partition("\t")[0] for row in rows}
    unlabelled.mkdir()
    for image in train.glob("*.jpg"):
        if image.name not in labelled:
            shutil.move(image, unlabelled)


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
    accuracy, speed = (
        {r: found[r][key] for r in minutes} for key in ("accuracy", "crops_per_second")
    )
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

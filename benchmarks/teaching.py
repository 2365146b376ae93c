"""What 100 labels give, when the training set's other images are unlabelled.

python -m benchmarks.teaching plates|receipts|handwriting FOLDER DATA [SUBSETS]

Each subset is a seeded random sample of the labels, and there are three unless you ask for fewer.
The large model is PP-OCR with `--teacher self`. The student is the starter, taught by PP-OCR.
"""

import sys
from math import inf
from pathlib import Path
from statistics import harmonic_mean, mean

from benchmarks.common import check, metrics, ppocr_file, rows_of, table_row, train
from benchmarks.own_data import with_few_labels
from dan_core import Recognizer
from stages.common import layout
from stages.common.records import baseline

MODELS = {
    "large": ("--from", ppocr_file(), "--teacher", "self"),
    "student": ("--teacher", ppocr_file()),
}
TARGETS = {
    "plates": {"large": 94, "student": 92.5, "speed": 7, "minutes": 10},
    "receipts": {"large": 95, "student": 93, "speed": 10, "minutes": inf},
}
TURNS = 5
Figures = dict[str, float]


def speeds(models: dict[str, Path], images: list[bytes]) -> dict[str, float]:
    """Crops a second. The models take turns, each newly loaded so that it remembers no text."""
    found: dict[str, list[float]] = {role: [] for role in models}
    for _ in range(TURNS):
        for role, model in models.items():
            found[role].append(baseline.throughput(Recognizer.load(model).read, images))
    return {role: harmonic_mean(each) for role, each in found.items()}


def trained(workspace: Path, data: Path, *options: object) -> Figures:
    sets = (f"--{part}={data / part}" for part in ("train", "test", "unlabelled"))
    minutes = train(workspace, *sets, *options)
    entry = metrics(workspace)["test"]
    teacher, accept = entry["taught"]["teacher"], entry.get("accept", {})
    shares = {
        "accuracy": entry["accuracy"],
        "CER": entry["cer"],
        "teacher's accuracy": teacher["accuracy"],
        "teacher's CER": teacher["cer"],
        "unmarked": accept.get("share", 0),
        "right and unmarked": accept.get("share", 0) * (accept.get("precision") or 0),
    }
    return {"minutes": minutes} | {key: 100.0 * share for key, share in shares.items()}


def one_subset(name: str, folder: Path, data: Path, seed: int) -> dict[str, Figures]:
    parts = with_few_labels(name, folder, data, seed)
    roles = list(MODELS) if name in TARGETS else ["large"]
    found = {role: trained(folder / role, parts, *MODELS[role]) for role in roles}
    if name in TARGETS:  # The report's own timing is brief, and can be off by half.
        images = [row["image"] for row in rows_of(folder / "large", "test")]
        for role, speed in speeds({r: folder / r / layout.MODEL for r in roles}, images).items():
            found[role]["crops a second"] = speed
    if not seed:
        table_row("Subset", "Model", *found["large"])
    for role, figures in found.items():
        table_row(seed, role, *figures.values())
    return found


def main(name: str, folder: Path, data: Path, subsets: int = 3) -> bool:
    runs = [one_subset(name, folder / str(seed), data, seed) for seed in range(subsets)]
    means = {r: {key: mean(run[r][key] for run in runs) for key in runs[0][r]} for r in runs[0]}
    large = means["large"]
    if name not in TARGETS:  # Its teacher has had the 100 labels alone.
        removed = 1 - large["CER"] / large["teacher's CER"]
        met = [check("share of the CER removed", removed, least=0.25)]
        return all([*met, check("minutes", large["minutes"], most=20)])
    target, ratio = TARGETS[name], means["student"]["crops a second"] / large["crops a second"]
    met = [
        check("minutes, large", large["minutes"], most=target["minutes"]),
        check("times the speed", ratio, least=target["speed"]),
    ]
    for role, figures in means.items():
        right = 100 * figures["right and unmarked"] / (figures["unmarked"] or inf)
        met.append(check(f"accuracy, {role}", figures["accuracy"], least=target[role]))
        met.append(check(f"unmarked, {role}", figures["unmarked"], least=70))
        met.append(check(f"right among them, {role}", right, least=93))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1], *map(Path, sys.argv[2:4]), *map(int, sys.argv[4:])))

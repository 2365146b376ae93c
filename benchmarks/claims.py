"""The papers' two central claims, with one change at a time, several seeds and paired intervals.

python -m benchmarks.claims gate|alignment WORKSPACE DATA [SEEDS]

No model has a CTC head, as in the papers. Run it again to go on after an interruption, or with more
seeds. The plots are in the workspace, under out/sweeps.
"""

import csv
import sys
from pathlib import Path

from benchmarks.common import command, settings, table_row
from dan_core.datasets.files import folders
from pipeline.sweep.comparison import ALL_SETS, LENGTH
from stages.common import layout

SHARED = {"model.ctc": False, "train.batch_size": 32, "train.validation_limit": 300}
GATE = {
    "data.sets": {name: {} for name in ("iiit5k", "ic15", "ic13", "svtp", "cute80")},
    "data.test": ["ic13", "svtp", "cute80"],
    "synth.train": 40_000,
    "train.steps": 1500,
    "train.validate_every": 1500,
}
ALIGNMENT = {
    "synth.style": "print",
    "synth.words": 5,
    "synth.joined": 0.75,
    "synth.train": 20_000,
    "synth.val": 300,
    "synth.test": 1500,
    "model.input.fit": "pad",
    "model.input.width": 320,
    "model.input.widen": 0.6,
    "model.max_length": 69,
    "model.encoder.channels": [8, 16, 32, 48],
    "train.batch_size": 16,
    "train.steps": 2000,
    "train.validate_every": 2000,
    "train.augment": "none",
    "train.select_by": "cer",
}
CLAIMS = {
    "gate": ("words", GATE, "gate-robustness", ("accuracy",)),
    "alignment": ("quickstart", ALIGNMENT, "decoders", ("cer", "misalignments")),
}


def shown(row: dict[str, str], metric: str) -> str:
    scale = 1 if metric == "misalignments" else 100
    parts = (row[f"{metric}{part}"] for part in ("", "_difference", "_low", "_high"))
    value, *contrast = (scale * float(part) for part in parts if part)
    return f"{value:.2f}" + (" ({:+.2f} [{:+.2f}, {:+.2f}])".format(*contrast) if contrast else "")


def main(name: str, workspace: Path, data: Path, seeds: int) -> None:
    recipe, keys, study, metrics = CLAIMS[name]
    if not folders.is_workspace(workspace):
        options = settings(SHARED | keys | {"data.mirror": data})
        command("dan-pipeline", "init", workspace, "--recipe", recipe, *options)
    each = "seed=" + ",".join(map(str, range(seeds)))
    command("dan-pipeline", "sweep", "--study", study, "--set", each, "--test", folder=workspace)
    with (workspace / layout.SWEEPS / study / "test.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["set"] == ALL_SETS]
    table_row("Setting", "Condition", "n", *metrics)
    for row in rows:
        if name == "alignment" or not row["condition"].startswith(LENGTH):
            table_row(row["setting"], row["condition"], row["n"], *(shown(row, m) for m in metrics))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]), int((sys.argv[4:] or [3])[0]))

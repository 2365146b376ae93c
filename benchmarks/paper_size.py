"""Train the paper's DAN-1D on rendered words for a few GPU minutes, and score it on real ones.

python -m benchmarks.paper_size WORKSPACE DATA [--set KEY=VALUE]...

The network is the paper's. The optimiser and the batch are not, since the time is so short.
"""

import sys
from pathlib import Path

from benchmarks.common import SEVEN, command, metrics, settings, table_row
from dan_core.datasets.files import folders
from dan_core.io import files
from stages.common import layout
from stages.common.records import training_summary

KEYS: dict[str, object] = {
    "data.sets": {name: {} for name in SEVEN},
    "data.train": {"synth": 1},
    "data.val": ["synth"],
    "synth.train": 1_024_000,
    "synth.val": 2000,
    "synth.test": 0,
    "synth.style": "scene",
    "train.steps": 12_000,
    "train.batch_size": 256,
    "train.optimizer": "muon",
    "train.lr": 0.002,
    "train.weight_decay": 0.05,
    "train.schedule": "linear",
    "train.warmup": 200,
    "train.augment": "words",
    "train.augment_strength": 0.7,
    "train.validate_every": 3000,
    "train.checkpoint_every": 3000,
}


def init(workspace: Path, data: Path, more: list[str]) -> None:
    keys = settings(KEYS | {"data.mirror": data.absolute()})
    command("dan-pipeline", "init", workspace, "--recipe", "dan-1d", *keys, *more)


def main(workspace: Path, data: Path, more: list[str]) -> None:
    if not folders.is_workspace(workspace):
        init(workspace, data, more)
    command("dvc", "repro", folder=workspace)
    summary = files.read_json(workspace / layout.TRAINING / training_summary.FILE)
    scores = metrics(workspace)
    table_row("Samples seen", "Seconds", *SEVEN)
    accuracies = (100 * scores[name]["accuracy"] for name in SEVEN)
    table_row(f"{summary['samples']:,}", summary["seconds"], *accuracies)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])

"""Three minutes on IC15 train: the starter model fine-tuned, and its architecture from scratch.

python -m benchmarks.fine_tuning FOLDER DATA STEPS

STEPS is as many as this machine trains in three minutes.
"""

import sys
from pathlib import Path

from benchmarks.common import check, command, metrics, settings
from dan_core.io import files, model_folder
from stages.common import layout
from stages.common.compute import tracking
from stages.common.records import summary

DATA = {"data.sets": {"ic15": {}}, "data.train": {"ic15": 1}, "synth.train": 0}
DATA |= {"data.val": ["ic15"], "data.test": ["ic15"]}


def accuracy(workspace: Path, *options: str) -> tuple[float, float]:
    """In percent on IC15 test, and the minutes of training."""
    command("dan-pipeline", "init", workspace, "--recipe", "words", *options)
    command("dvc", "repro", "report", folder=workspace)
    minutes = files.read_json(workspace / layout.TRAINING / summary.FILE)["seconds"] / 60
    found = 100 * metrics(workspace)["ic15"]["accuracy"]
    print(f"{workspace.name}: {found:.1f}% after {minutes:.2f} minutes", flush=True)
    return found, minutes


def main(folder: Path, data: Path, steps: int) -> bool:
    keys = DATA | {"data.mirror": data, "train.steps": steps, "train.validate_every": steps // 4}
    model = model_folder.read_description(model_folder.locate("starter")).model
    architecture = tracking.flatten(model.model_dump(), "model.")
    tuned, minutes = accuracy(folder / "fine-tuned", "--from", "starter", *settings(keys))
    scratch, _ = accuracy(folder / "from-scratch", *settings(keys | architecture))
    return all([check("minutes", minutes, most=3), check("lead", tuned - scratch, least=10)])


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3])))

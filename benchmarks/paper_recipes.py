"""Run each paper's recipe at full size through `dvc repro`, for two steps on a few images.

python -m benchmarks.paper_recipes FOLDER [RECIPE]...
"""

import sys
from pathlib import Path

from benchmarks.common import command, metrics, settings
from dan_core.io import files
from pipeline import recipes
from pipeline.init import fitting
from stages.common import layout
from tests.support.samples import make_set


def main(folder: Path, names: list[str]) -> None:
    options = settings({"train.steps": 2, "train.batch_size": 2})
    for seed, split in enumerate(("train", "val", "test")):
        options += [f"--{split}", str(make_set(folder / split, 3, seed))]
    for name in names:
        command("dan-pipeline", "init", workspace := folder / name, "--recipe", name, *options)
        minutes = command("dvc", "repro", folder=workspace)
        parameters = files.read_json(workspace / layout.TRAINING / "summary.json")["parameters"]
        assert metrics(workspace)["test"]["n"] == 3
        uri = files.read_json(workspace / layout.REGISTERED)["uri"]
        print(f"{name}: {parameters:,} parameters, {minutes:.1f} minutes, {uri}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or [n for n in recipes.names() if n not in fitting.FITTED])

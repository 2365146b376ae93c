"""The `words` recipe as it is, and with four times the batch in a quarter of the steps.

python -m benchmarks.large_batch WORKSPACE DATA
"""

import json
import sys
from pathlib import Path
from statistics import mean

from benchmarks.common import SEVEN, check, command, metrics, table_row
from pipeline.params import yamlfile


def accuracy(workspace: Path, scale: int) -> float:
    params = yamlfile.load(workspace / "params.yaml")
    yamlfile.put(params, "train.scale", scale)
    yamlfile.save(workspace / "params.yaml", params)
    command("dvc", "repro", "report", folder=workspace)
    summary = json.loads((workspace / "out/train/summary.json").read_text())
    tested = [100 * metrics(workspace)[name]["accuracy"] for name in SEVEN]
    validated = 100 * summary["validation"]["accuracy"]
    table_row(scale, summary["steps"], validated, *tested, mean(tested))
    return mean(tested)


def main(workspace: Path, data: Path) -> bool:
    command("dan-pipeline", "init", workspace, "--recipe", "words", "--set", f"data.mirror={data}")
    table_row("Scale", "Steps", "Validation", *SEVEN, "Mean")
    plain, scaled = (accuracy(workspace, scale) for scale in (1, 4))
    return check("points lost", plain - scaled, most=2)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), Path(sys.argv[2])))

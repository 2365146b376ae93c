"""Where things are in a workspace, relative to its root. `dvc.yaml` names the same paths."""

from pathlib import Path

PARAMS = Path("params.yaml")

WORK = Path("work")
PLAN = WORK / "plan"
LINKS = WORK / "links"
DOWNLOADS = WORK / "downloads"
FETCHED = WORK / "fetched"
SHARDS = WORK / "shards"
PRIORS = WORK / "priors"
CHECKPOINTS = WORK / "checkpoints"
SCRATCH = WORK / "scratch"
LOGS = WORK / "logs"

OUT = Path("out")
DATA_REPORT = OUT / "data"
MODEL = OUT / "model"
TRAINING = OUT / "train"
EVALUATION = OUT / "evaluate"
AUDIT = OUT / "audit"
SWEEPS = OUT / "sweeps"
METRICS = OUT / "metrics.json"
PLOTS = OUT / "plots"
REPORT = OUT / "report.html"
REGISTERED = OUT / "registered.json"

SYNTH = "synth"
"""The name of the rendered set."""


def is_workspace(folder: Path) -> bool:
    return (folder / "dvc.yaml").is_file() and (folder / PARAMS).is_file()

"""Where things are in a workspace, relative to its root. `dvc.yaml` names the same paths."""

import os
from pathlib import Path

PARAMS = Path("params.yaml")
LOCK = Path("dvc.lock")
REVIEW = Path("review")
"""Images to label, and the labels. They are the user's, so DVC never restores or deletes them."""
REVIEW_NOTE = REVIEW / "README.txt"
LABEL_STORE = REVIEW / "labels.jsonl"

WORK = Path("work")
PLAN = WORK / "plan"
LINKS = WORK / "links"
DOWNLOADS = WORK / "downloads"
FETCHED = WORK / "fetched"
PHOTOS = WORK / "photos"
"""With `fields`, `convert` writes whole images here, and `match` cuts the shards from them."""
SHARDS = WORK / "shards"
SPLIT_HISTORY = WORK / "sides"
"""The split that the hold-out has given each sample."""
PRIORS = WORK / "priors"
READING_CACHE = WORK / "readings"
SEARCH_CACHE = WORK / "searches"
REVIEW_CACHE = WORK / "review"
TEACHER_WORKSPACE = WORK / "teacher"
CHECKPOINTS = WORK / "checkpoints"
SCRATCH = WORK / "scratch"
LOGS = WORK / "logs"

OUT = Path("out")
DATA_REPORT = OUT / "data"
LABELLING = OUT / "label"
TUNED_TEACHER = LABELLING / "teacher"
MODEL = OUT / "model"
TRAINING = OUT / "train"
VALIDATED = TRAINING / "validated"
"""The model before its last pass, which trains on the validation labels. Absent without one."""
FOLD_MODELS = TRAINING / "folds"
"""With `fields`: the models that `train.folds` cross-validated, for `choose` to do the same."""
CHOOSING = OUT / "choose"
EVALUATION = OUT / "evaluate"
AUDIT = OUT / "audit"
SWEEPS = OUT / "sweeps"
METRICS = OUT / "metrics.json"
PLOTS = OUT / "plots"
REPORT = OUT / "report.html"
REGISTERED = OUT / "registered.json"
REGISTERED_LOCALLY = WORK / "registered.json"
"""A copy that DVC never restores, so `register` reruns after `dvc pull` brings another's."""

REGISTRY = Path("mlflow.db")
ARTIFACTS = Path("mlruns")
SYNTH = "synth"
"""The name of the synthetic set."""
PSEUDO_LABELS = "teacher.labels"
"""The name of the set that `label` makes. A user's set cannot have a dot in its name."""
TEACHER = "teacher"
"""Marks a pseudo-label in that set's `file` column."""
DOUBTFUL_TEXTS = "doubtful.txt"
"""In that set's folder: readings that are too doubtful to train on, for the language model."""


def shard_folder(name: str) -> Path:
    """`label` depends on all of `SHARDS`, so its own set lies elsewhere."""
    return WORK / "taught" if name == PSEUDO_LABELS else SHARDS / name


def source_splits(name: str) -> Path:
    """The file that lists which of a set's splits came with its source, and were not held out."""
    return WORK / "parts" / f"{name}.json"


def home() -> Path:
    """The workspace's folder. `dvc exp run --temp` and `--queue` run in a copy inside it."""
    return Path(os.getcwd().partition("/.dvc/tmp/exps/")[0])

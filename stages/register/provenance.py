"""The tags that say what made a model version, and how it scored."""

import json
from importlib import metadata
from typing import Any

from dulwich.errors import NotGitRepository
from dulwich.repo import Repo
from mlflow.entities.model_registry import ModelVersion

from dan_core.datasets.splits import SPLITS
from dan_core.fields.finder import Fields
from dan_core.io import files
from dan_core.models import model_folder
from dan_core.scoring import ranking
from stages.common import layout
from stages.common.compute import tracking
from stages.common.photos import outcomes
from stages.common.records import shards, teacher_results
from stages.common.records.training_summary import TrainingSummary
from stages.register.settings import RegisterJob

FORMAT = 1
METRICS = ("n", *ranking.METRICS)


def scores(summary: TrainingSummary) -> dict[str, float]:
    """`val.<metric>` and `test.<set>.<metric>`."""
    found = {f"val.{name}": value for name, value in (summary.validation or {}).items()}
    if model_folder.has_fields(
        layout.MODEL
    ):  # The whole job's scores, and not those of the recogniser alone.
        held_out = files.read_json(layout.CHOOSING / "metrics.json")
        found = {
            f"val.{key}": held_out[key] for key in METRICS if key in held_out and held_out["n"]
        }
    for path in sorted(layout.EVALUATION.glob("*/metrics.json")):
        if path.parent.name in files.read_json(layout.METRICS):
            entry = files.read_json(path)
            own = filter(entry.__contains__, METRICS)
            found |= {f"test.{path.parent.name}.{metric}": entry[metric] for metric in own}
    return found


def tags(job: RegisterJob, summary: TrainingSummary) -> dict[str, str]:
    found: dict[str, Any] = {
        "format": FORMAT,
        "package_version": metadata.version("dan-pipeline"),
        "commit": _commit(),
        "recipe": job.params["recipe"],
        "protocol": job.params["evaluate"]["protocol"],
        "select_by": job.params["train"]["select_by"],
        "validation_hash": summary.validation_hash,
    }
    if model_folder.has_fields(layout.MODEL):
        fields = Fields.read(layout.MODEL / model_folder.FIELDS)
        labels = [(o.hash, o.labels) for o in outcomes.read(layout.CHOOSING / outcomes.FILE)]
        found |= {"fields": json.dumps(fields.names), "select_by": "f1"}
        found["validation_hash"] = files.value_hash([found["protocol"], labels])
        found |= tracking.flatten(fields.model_dump(include={"detector", "reader"}), "fields.")
    if origin := model_folder.read_description(layout.MODEL).origin:
        found |= tracking.flatten(origin.model_dump(), "origin.")
    if job.params.get("label", {}).get("teacher"):
        labelled = teacher_results.read_summary()
        found |= {"teacher.name": labelled.teacher, "teacher.hash": labelled.teacher_hash}
        counts = dict.fromkeys(teacher_results.OUTCOMES, 0) | labelled.counts
        found |= {f"teacher.{outcome}": count for outcome, count in counts.items()}
        taught = shards.read_manifest(layout.shard_folder(layout.PSEUDO_LABELS))
        found[f"data.{layout.PSEUDO_LABELS}.train"] = taught.content_hash("train")
    for split in SPLITS:
        for name in job.sets[split]:
            is_whole = model_folder.has_fields(layout.MODEL) and name != layout.SYNTH
            manifest = shards.read_manifest((layout.PHOTOS if is_whole else layout.SHARDS) / name)
            found[f"data.{name}.{split}"] = manifest.content_hash(split)
    params = tracking.flatten(job.params, "param.")
    found |= {key: value for key, value in params.items() if value is not None}
    return {key: str(value) for key, value in (found | scores(summary)).items()}


def require_readable(version: ModelVersion) -> None:
    """Refuse a version whose tags a later release wrote: they may mean something else."""
    number = version.tags.get("format", str(FORMAT))
    found = int(number) if number.isdecimal() else None
    files.require_format(f"models:/{version.name}/{version.version}", found, FORMAT)


def _commit() -> str:
    """The workspace's Git commit. `params.yaml` may have changed since, so it is stored as well."""
    try:
        with Repo.discover() as repository:
            return repository.head().decode()
    except (NotGitRepository, KeyError):
        return "none"

"""A trial, and the record that lets an interrupted sweep skip it."""

import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dan_core.errors import UserError
from dan_core.io import files
from pipeline.params import schema, yamlfile
from pipeline.sweep.studies import Overrides
from pipeline.workspace import format1, jobs, versions
from stages.common import layout
from stages.common.compute.runner import Runner
from stages.common.compute.runtime import RaySettings, RuntimeSettings
from stages.common.records import data_index
from stages.priors import stage as priors
from stages.priors.data_statistics import DataStatistics
from stages.train import prepare
from stages.train.settings import TrainJob
from stages.train.training_inputs import TrainingInputs

FORMAT = 1
AREA = "sweep-checkpoints"


@dataclass
class Trial:
    changes: Overrides
    text: str
    """Its complete params.yaml."""
    key: str = ""
    inputs: TrainingInputs | None = None
    result: dict[str, Any] = field(default_factory=dict)
    """`status` is finished, stopped or failed. The first two have `scores`, the last an `error`."""

    @property
    def label(self) -> str:
        return " ".join(f"{key}={value}" for key, value in self.changes.items())

    def model(self, folder: Path) -> Path:
        """Where a sweep that is tested keeps its weights."""
        return folder / "trials" / self.key / "model"

    def save(self, folder: Path) -> None:
        record = {"format": FORMAT, "changes": self.changes, "result": self.result}
        files.write_text(folder / "trials" / self.key / "params.yaml", self.text)
        files.write_json(folder / "trials" / self.key / "result.json", record)


def distinguishing_keys(variants: list[Overrides]) -> list[str]:
    """The keys that vary. One that some variants lack is left out, unless it tells two apart."""
    keys = dict.fromkeys(key for variant in variants for key in variant)
    varying = [key for key in keys if len({repr(v.get(key)) for v in variants}) > 1]
    shared = [key for key in varying if all(key in variant for variant in variants)]
    told_apart = {repr([variant[key] for key in shared]) for variant in variants}
    return shared if len(told_apart) == len(set(map(repr, variants))) else varying


def with_changes(document: Any, changes: Overrides) -> Any:
    changed = copy.deepcopy(document)
    for key, value in changes.items():
        yamlfile.put(changed, key, value)
    return changed


def make(document: Any, variants: list[Overrides]) -> list[Trial]:
    """An invalid variant is a failed trial. If all are invalid, that is an error."""
    trials = []
    for changes in variants:
        changed = with_changes(document, changes)
        trials.append(trial := Trial(changes, yamlfile.dumps(changed)))
        try:
            schema.validate(changed, "--set", with_lines=False)
        except UserError as error:
            trial.result = {"status": "failed", "error": str(error)}
    if all(trial.result for trial in trials):
        raise UserError(trials[0].result["error"])
    return trials


def key_of(job: TrainJob, data: data_index.DataIndex, folder: Path) -> str:
    """The trial's name in `folder`. A result stands for the same settings, data and version."""
    identity, version = prepare.identity(job, data), versions.current("train", job)
    if version == 1 and (folder / "trials" / (key := format1.trial_key(job, identity))).exists():
        return key
    return files.value_hash([identity, version])[:12]


def prepare_all(
    trials: list[Trial], folder: Path, settings: RaySettings, needs_models: bool = False
) -> None:
    """Give each trial its stored result, or else its training inputs."""
    indexes: dict[str, data_index.DataIndex] = {}
    for trial in (trial for trial in trials if not trial.result):
        params = schema.validate(yamlfile.loads(trial.text), "--set", with_lines=False)
        priors_job, job = jobs.priors(params), jobs.train(params)
        name = files.value_hash(priors_job.model_dump(exclude_defaults=True))[:16]
        try:
            if name not in indexes:
                stats = DataStatistics(priors_job, Runner("priors", RuntimeSettings(), seconds=0))
                indexes[name] = priors.build(stats, layout.WORK / "sweep-priors" / name)
            trial.key = key_of(job, indexes[name], folder)
            record = folder / "trials" / trial.key / "result.json"
            earlier = files.read_json(record, FORMAT)["result"] if record.exists() else {}
            lacks_model = needs_models and not trial.model(folder).exists()
            if earlier.get("status") in ("stopped", *(() if lacks_model else ("finished",))):
                trial.result = earlier
            else:
                area = f"{AREA}/{folder.name}/{files.value_hash(trial.changes)[:8]}"
                trial.inputs = prepare.training_inputs(job, indexes[name], settings, area)
        except UserError as error:
            trial.result = {"status": "failed", "error": str(error)}

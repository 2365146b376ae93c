"""Job files and trial keys in format 1, which `dvc.lock` and sweeps may still name by hash.

Format 1 has a hash and a list of names in place of a stage's version, and it writes some keys
even at their defaults. `format1.json` lists those for each stage, and never changes.
"""

from pathlib import Path
from typing import Any

from dan_core.io import files
from dan_core.settings import Settings
from pipeline.workspace import versions
from stages.common.compute import tracking
from stages.train import prepare
from stages.train.settings import TrainJob

_STAGES = files.read_json(Path(__file__).with_suffix(".json"))
_NOT_IN_TRIALS = (*prepare.NO_EFFECT, "model.input.one_polarity", "train.try_halfway")


def version(stage: str, record: dict[str, Any]) -> int:
    """The stage's version in a stored job file. The first change that it can name is version 2."""
    names = record.get("changes")
    return 2 + _STAGES[stage]["changes"].index(names[-1]) if names else 1


def record(stage: str, job: Settings) -> dict[str, Any] | None:
    """The job's file. None if the stage's version is newer than the format."""
    if stage not in _STAGES or versions.current(stage, job) > 1 + len(_STAGES[stage]["changes"]):
        return None
    code = _STAGES[stage]["code"]
    names = [_STAGES[stage]["changes"][number - 2] for number in versions.changes(stage, job)]
    header = {"code": files.value_hash([code, names]), "changes": names} if names else {}
    return {"format": 1, "code": code} | header | {"job": _dump(stage, job)}


def trial_key(job: TrainJob, identity: dict[str, object]) -> str:
    keys = tracking.flatten(_dump("train", job))
    keys = {key: value for key, value in keys.items() if key not in _NOT_IN_TRIALS}
    return files.value_hash([keys | identity, _STAGES["trial"]["code"]])[:12]


def _dump(stage: str, settings: Settings, prefix: str = "") -> dict[str, Any]:
    changed = settings.model_dump(exclude_defaults=True)
    return {
        key: _dump(stage, value, f"{prefix}{key}.") if isinstance(value, Settings) else value
        for key, value in settings
        if key in changed or prefix + key in _STAGES[stage]["keys"]
    }

"""Getting a training job ready for workers that may be on other machines."""

import json
from functools import partial
from pathlib import Path

import safetensors

from dan_core.errors import UserError
from dan_core.io import files, hub
from dan_core.models import model_folder
from dan_core.models.settings import ModelSettings
from stages.common import layout
from stages.common.compute import runner, storage, tracking
from stages.common.compute.runtime import RaySettings
from stages.common.console import say
from stages.common.records import validation
from stages.common.records.data_index import DataIndex, IndexedShard
from stages.train import scaling
from stages.train.settings import TrainJob, TrainSettings
from stages.train.training_inputs import TrainingInputs

_AREA = layout.CHECKPOINTS.name
NO_EFFECT = (
    "train.checkpoint_every",
    "train.retries",
    "train.base",
    "train.encoder_weights",
    "train.folds",
    "fold_base",
    "saves_folds",
)
"""Keys that can change without making a checkpoint stale. Files count by their content."""
_JOB = "job.json"


def identity(job: TrainJob, index: DataIndex) -> dict[str, object]:
    """All that the weights depend on, but for the code. A checkpoint is stale if this differs."""
    keys = {k: v for k, v in tracking.flatten(job.model_dump()).items() if k not in NO_EFFECT}
    contents = [
        (role, name, part.shard_hash, part.labels_hash)
        for role in ("train", "val")
        for name, parts in getattr(index, role).items()
        for part in parts
    ]
    priors = [index.alphabet, index.direction, contents, *filter(None, [index.kept])]
    return _without_defaults(keys) | {
        "the data or the priors": files.value_hash(priors),
        "the starting weights": [path and files.file_hash(path) for path in _initial_weights(job)],
    }


def _without_defaults(keys: dict[str, object]) -> dict[str, object]:
    """So that a checkpoint stays valid when a release adds a key."""
    sections = {"model": ModelSettings().model_dump(), "train": TrainSettings().model_dump()}
    defaults = tracking.flatten(sections).items()
    return {key: value for key, value in keys.items() if (key, value) not in defaults}


def _initial_weights(job: TrainJob) -> list[Path | None]:
    base, encoder = job.train.base, job.train.encoder_weights
    return [
        Path(base, model_folder.WEIGHTS) if base else None,
        _encoder_weights(encoder) if encoder else None,
    ]


def _base(job: TrainJob) -> model_folder.Description | None:
    if not job.train.base:
        return None
    base = model_folder.read_description(Path(job.train.base))
    if base.model.encoder.part.imported != job.model.encoder.part.imported:
        raise UserError(
            f"train.base: {job.train.base} has the encoder `{base.model.encoder.kind}`, but "
            f"model.encoder.kind is `{job.model.encoder.kind}`. Copy the `model` section from its "
            "model.json, as `dan-pipeline init --from` does."
        )
    return base


def training_inputs(
    job: TrainJob, index: DataIndex, settings: RaySettings, area: str = _AREA
) -> TrainingInputs:
    """`area` keeps a sweep's checkpoints apart from the pipeline's."""
    if job.train.base == str(layout.TUNED_TEACHER):  # It may have taken the typed labels' case.
        case = model_folder.read_description(layout.TUNED_TEACHER).model.case
        job = job.replace(model=job.model.replace(case=case))
    job = scaling.resolve(job.replace(mix={n: w for n, w in job.mix.items() if n in index.train}))
    root = storage.join(settings.storage or str(layout.WORK.absolute()), area)
    folder = _checkpoint_folder(root, identity(job, index), explain=area == _AREA)

    share = partial(runner.share, settings)

    def shared(part: IndexedShard) -> IndexedShard:
        labels = part.labels and share(Path(part.labels), part.labels_hash)
        return part.replace(shard=share(Path(part.shard), part.shard_hash), labels=labels)

    train, val = (
        {name: list(map(shared, parts)) for name, parts in sets.items()}
        for sets in (index.train, index.val)
    )
    base_weights, encoder_weights = (share(p) if p else None for p in _initial_weights(job))
    rows = _store_validation(index, job.train.validation_limit, folder)
    index = index.replace(train=train, val=val)
    return TrainingInputs(job, index, folder, base_weights, encoder_weights, _base(job), rows)


def _store_validation(index: DataIndex, limit: int, folder: str) -> str | None:
    """Each worker would otherwise gather it from up to `limit` row groups, at each start."""
    location = storage.join(folder, "validation.parquet")
    if not storage.exists(location):
        if not (rows := validation.sample(index, limit)):
            return None
        storage.write(location, validation.encode(rows))
    return location


def _encoder_weights(name: str) -> Path:
    on_hub = name.startswith(hub.SCHEME)
    weights = hub.Repository.from_url(name).get("model.safetensors") if on_hub else Path(name)
    try:
        with safetensors.safe_open(weights, "pt"):
            return weights
    except safetensors.SafetensorError:
        raise UserError(
            f"train.encoder_weights: {weights} is not a safetensors file, and pickles are never "
            "loaded. Convert one that you trust: "
            "safetensors.torch.save_file(torch.load('resnet.pth'), 'resnet.safetensors')"
        ) from None


def _checkpoint_folder(root: str, wanted: dict[str, object], explain: bool) -> str:
    """The folder whose stored job has that identity. If there is none, it is made."""
    stale = {}
    for folder in (storage.join(root, name) for name in storage.names(root)):
        if _JOB in (inside := storage.names(folder)):
            stored = _without_defaults(json.loads(storage.read(storage.join(folder, _JOB))))
            if stored == wanted:
                return folder
            if explain and any(file.startswith("step-") for file in inside):
                stale[folder] = sorted(k for k in wanted | stored if wanted.get(k) != stored.get(k))
    for folder, keys in stale.items():
        say(f"train: starting afresh, not from {folder}, because of changes to {', '.join(keys)}")
    folder = storage.join(root, files.value_hash(wanted)[:16])
    storage.write(storage.join(folder, _JOB), json.dumps(wanted).encode())
    return folder

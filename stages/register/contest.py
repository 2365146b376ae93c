"""Two versions' readings of the workspace's validation samples that neither has trained on."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import mlflow.artifacts
import numpy as np
from mlflow.entities.model_registry import ModelVersion

from dan_core.errors import UserError
from dan_core.models import model_folder
from dan_core.recognizer import Recognizer
from stages.common import layout
from stages.common.records import data_index, predictions, scores, trained_on, validation
from stages.common.records.predictions import Prediction

VALIDATED = "-validated"
"""Ends the location of a version's model as it was before its last pass."""


@dataclass(frozen=True)
class Contest:
    readings: tuple[list[Prediction], list[Prediction]]
    left_out: int
    """The number of validation samples that one of them has trained on."""
    may_have_trained: tuple[bool, bool]
    """Whether each may have trained on the remaining samples, since it lists no training images."""


def between(a: ModelVersion, b: ModelVersion, folders: list[Path]) -> Contest:
    """Read with both, by the protocol of `b`, and with the network alone, as checkpoints do.

    A last pass has trained on the validation samples, so the model from before it reads instead.
    """
    protocol, limit = b.tags["protocol"], int(b.tags["param.train.validation_limit"])
    has_data = (layout.PRIORS / data_index.FILE).exists()
    rows = validation.sample(data_index.read(), limit) if has_data else []
    models = [_before_last_pass(*pair) for pair in zip((a, b), folders, strict=True)]
    seen = np.concatenate([trained_on.seen(model.description.trained_on) for model in models])
    kept = list(compress(rows, trained_on.are_new((row["image"] for row in rows), seen)))
    first, second = (_read(model, kept, protocol) for model in models)
    unknown = _may_have_trained(a, models[0]), _may_have_trained(b, models[1])
    return Contest((first, second), len(rows) - len(kept), unknown)


@contextmanager
def downloaded(*versions: ModelVersion) -> Iterator[list[Path]]:
    """Temporary copies of the versions' model folders. Their code is never run."""
    with tempfile.TemporaryDirectory() as scratch:
        yield [download(version, Path(scratch, str(n))) for n, version in enumerate(versions)]


def _before_last_pass(version: ModelVersion, folder: Path) -> Recognizer:
    images = model_folder.read_description(folder).trained_on
    if images and images.last_pass:
        folder = download(version, folder.parent, VALIDATED)
    return Recognizer.load(folder, "cpu")


def download(version: ModelVersion, folder: Path, suffix: str = "/artifacts/model") -> Path:
    source = f"{version.source}{suffix}"
    try:
        return Path(mlflow.artifacts.download_artifacts(source, dst_path=str(folder)))
    except (mlflow.MlflowException, OSError):
        raise UserError(
            f"the files of version {version.version} cannot be read at {source}"
        ) from None


def _read(model: Recognizer, rows: list[dict[str, Any]], protocol: str) -> list[Prediction]:
    readings = model.read((row["image"] for row in rows), lm_weight=0, voting="none")
    return scores.scorable(predictions.from_readings(rows, readings, protocol), protocol)


def _may_have_trained(version: ModelVersion, model: Recognizer) -> bool:
    """The workspace's own model has not trained on the workspace's validation samples."""
    has_model = (layout.MODEL / model_folder.WEIGHTS).exists()
    is_here = has_model and version.tags["model_hash"] == model_folder.fingerprint(layout.MODEL)
    return model.description.trained_on is None and not is_here

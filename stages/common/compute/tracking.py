"""MLflow tracking: the workspace's SQLite file, or the server that the user has set."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError
from dan_core.io import files
from stages.common import layout
from stages.common.compute import credentials, sqlite_store
from stages.common.compute.runtime import MlflowSettings
from stages.common.console import say

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_URI = f"{sqlite_store.SCHEME}{layout.REGISTRY}"


def uri(settings: MlflowSettings) -> str:
    return settings.tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI


def sqlite_file(settings: MlflowSettings) -> Path | None:
    return sqlite_store.file_of(uri(settings))


@contextmanager
def connect(settings: MlflowSettings) -> Iterator["MlflowClient"]:
    """A client. Inside the block, MLflow's failures become messages with a remedy."""
    import mlflow
    from sqlalchemy.exc import SQLAlchemyError

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    file = sqlite_file(settings)
    address = f"{sqlite_store.SCHEME}{file}" if file else uri(settings)
    try:
        # Queued experiments share one file, and must not make the same tables or version twice.
        with files.locked(file.parent) if file else nullcontext():
            sqlite_store.relocate_artifacts(file)
            mlflow.set_tracking_uri(address)
            yield mlflow.MlflowClient(address)
    except (mlflow.MlflowException, SQLAlchemyError) as error:
        shown, cause = map(credentials.redact, (address, str(error).splitlines()[0]))
        raise UserError(
            f"MLflow at {shown} failed: {cause[:300]}\n"
            "Check that the server is running and that mlflow.tracking_uri is right, "
            "then try again."
        ) from None


def open_run(
    client: "MlflowClient",
    settings: MlflowSettings,
    run_id: str | None = None,
    name: str | None = None,
    tags: dict[str, str] | None = None,
) -> str:
    """The id of the given run if this store has it, otherwise of a new run."""
    experiment_id = _experiment(client, settings)
    if run_id and client.search_runs([experiment_id], f"attributes.run_id = '{run_id}'"):
        return run_id
    return str(client.create_run(experiment_id, tags=tags, run_name=name).info.run_id)


def _experiment(client: "MlflowClient", settings: MlflowSettings) -> str:
    experiment = client.get_experiment_by_name(settings.experiment)
    if experiment is None:
        experiment_id = client.create_experiment(settings.experiment)
        # MLflow chose the current folder, which may be a temporary copy of the workspace.
        sqlite_store.relocate_artifacts(sqlite_file(settings))
        return str(experiment_id)
    if experiment.lifecycle_stage == "deleted":  # It keeps its name, and takes no new run.
        client.restore_experiment(experiment.experiment_id)
        say(
            f"restored MLflow's deleted experiment `{settings.experiment}`. "
            "For an empty one, give mlflow.experiment a new name."
        )
    return str(experiment.experiment_id)


def log_history(client: "MlflowClient", run_id: str, rows: Iterable[Mapping[str, float]]) -> None:
    from mlflow.entities import Metric

    now = int(time.time() * 1000)
    metrics = [
        Metric(name, value, now, int(row.get("step", 0)))
        for row in rows
        for name, value in row.items()
        if name != "step"
    ]
    client.log_batch(run_id, metrics=metrics)


def log_params(client: "MlflowClient", run_id: str, params: Mapping[str, Any]) -> None:
    """Log the params that the run lacks. MLflow refuses to change a logged one."""
    from mlflow.entities import Param

    known = client.get_run(run_id).data.params
    new = [Param(key, str(value)) for key, value in flatten(params).items() if key not in known]
    client.log_batch(run_id, params=new)


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat

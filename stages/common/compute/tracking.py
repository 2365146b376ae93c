"""Talking to MLflow: the workspace's SQLite file, or the server that the user has set."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from dan_core.errors import UserError
from stages.common.compute.site import MlflowSettings

if TYPE_CHECKING:
    from mlflow import MlflowClient

DEFAULT_URI = "sqlite:///mlflow.db"
_DEFAULTS = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own default waits for minutes.
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "GIT_PYTHON_REFRESH": "quiet",
}


def uri(settings: MlflowSettings) -> str:
    return settings.tracking_uri or os.environ.get("MLFLOW_TRACKING_URI") or DEFAULT_URI


@contextmanager
def connect(settings: MlflowSettings) -> Iterator["MlflowClient"]:
    """A client. Inside the block, MLflow's failures become messages with a remedy."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
    import mlflow
    from sqlalchemy.exc import SQLAlchemyError

    for name in ("mlflow", "alembic"):  # Ray Tune imports MLflow before its variables are set.
        logging.getLogger(name).setLevel(logging.ERROR)
    address = uri(settings)
    if address == DEFAULT_URI:
        address = f"sqlite:///{os.path.abspath('mlflow.db')}"
    try:
        mlflow.set_tracking_uri(address)
        yield mlflow.MlflowClient(address)
    except (mlflow.MlflowException, SQLAlchemyError) as error:
        shown = address.rpartition("@")[2]  # without any password
        raise UserError(
            f"MLflow at {shown} failed: {str(error).splitlines()[0][:300]}\n"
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
    """The given run if this store has it, otherwise a new one."""
    experiment = client.get_experiment_by_name(settings.experiment)
    number = (
        experiment.experiment_id if experiment else client.create_experiment(settings.experiment)
    )
    if run_id and client.search_runs([number], f"attributes.run_id = '{run_id}'"):
        return run_id
    return str(client.create_run(number, tags=tags, run_name=name).info.run_id)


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
    """Add the ones that the run lacks. MLflow refuses to change one."""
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

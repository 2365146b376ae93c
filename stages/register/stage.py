"""The `register` stage."""

import tempfile
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from dan_core.io import files
from dan_core.models import model_folder
from stages.common import layout
from stages.common.compute import tracking
from stages.common.compute.runtime import RuntimeSettings
from stages.common.console import say
from stages.common.records import training_summary
from stages.register import champion, contest, packing, photo_contest, provenance, summary
from stages.register.settings import RegisterJob

_CHALLENGED = "champion_considered"


def run(job: RegisterJob, runtime: RuntimeSettings) -> None:
    name, training = job.settings.name, training_summary.read()
    fingerprint, tags = model_folder.fingerprint(layout.MODEL), provenance.tags(job, training)
    with tracking.connect(job.mlflow) as client:
        query = f"name = '{name}' and tags.model_hash = '{fingerprint}'"
        same = client.search_model_versions(query)
        if same:
            version = same[0]
            provenance.require_readable(version)
            _refresh_scores(client, version, tags)
            run_id = _complete_run(client, job, training, version.run_id)
        else:
            run_id = _complete_run(client, job, training, training.run_id)
            version = _create(client, name, run_id, tags | {"model_hash": fingerprint})
        say(f"register: {name} version {version.version}{' was already registered' * bool(same)}")
        # Recorded, so that a rerun neither skips this after a crash nor undoes a user's choice.
        if _CHALLENGED not in version.tags:
            standing = _challenge(client, version)
            client.set_model_version_tag(name, version.version, _CHALLENGED, "true")
        else:
            holder = champion.current(client, name)
            is_champion = holder and str(holder.version) == str(version.version)
            standing = "the champion" if is_champion else "not the champion"
    uri = f"models:/{name}/{version.version}"
    for path in (layout.REGISTERED, layout.REGISTERED_LOCALLY):
        files.write_json(path, {"format": 1, "uri": uri, "run_id": run_id})
    say(summary.describe(f"{name} version {version.version} is {standing}", bool(job.sets["test"])))


def _complete_run(
    client: MlflowClient,
    job: RegisterJob,
    training: training_summary.TrainingSummary,
    run_id: str | None,
) -> str:
    run_id = tracking.open_run(client, job.mlflow, run_id)
    logged = {metric.step for metric in client.get_metric_history(run_id, "loss")}
    history = files.read_json(layout.TRAINING / training_summary.HISTORY)
    missing = [row for row in history if "loss" in row and row["step"] not in logged]
    tracking.log_history(client, run_id, [*missing, provenance.scores(training)])
    tracking.log_params(client, run_id, job.params)
    for path in (layout.PARAMS, layout.METRICS, layout.REPORT):
        client.log_artifact(run_id, str(path))
    client.log_artifact(run_id, str(layout.TRAINING / training_summary.VALIDATION), "predictions")
    for name in job.sets["test"]:
        for file in (layout.EVALUATION / name).glob("*.jsonl"):
            client.log_artifact(run_id, str(file), f"predictions/{name}")
    client.set_terminated(run_id)
    return run_id


def _create(client: MlflowClient, name: str, run_id: str, tags: dict[str, str]) -> ModelVersion:
    with tempfile.TemporaryDirectory() as scratch:
        packed = packing.pack(layout.MODEL, Path(scratch))
        # A run may hold several models: rerun with new code, or resumed after a failure here.
        path = f"models/{tags['model_hash'][:12]}"
        client.log_artifacts(run_id, str(packed), path)
    if layout.VALIDATED.exists():
        client.log_artifacts(run_id, str(layout.VALIDATED), path + contest.VALIDATED)
    if layout.CHOOSING.exists():
        client.log_artifacts(run_id, str(layout.CHOOSING), path + photo_contest.HELD_OUT)
    # The model's own copy names no folder, so `models show` needs this one.
    client.log_artifact(run_id, str(layout.PARAMS), f"params/{tags['model_hash'][:12]}")
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    source = f"{client.get_run(run_id).info.artifact_uri}/{path}"
    return client.create_model_version(name, source, run_id, tags)


def _refresh_scores(client: MlflowClient, version: ModelVersion, tags: dict[str, str]) -> None:
    """The weights are the same, but they may have been tested on other sets or by other rules."""

    def about_tests(key: str) -> bool:
        on_data = key.startswith("data.") and key.endswith(".test")
        return on_data or key == "protocol" or key.startswith(("test.", "param.evaluate."))

    for key in filter(about_tests, version.tags.keys() | tags.keys()):
        if key not in tags:
            client.delete_model_version_tag(version.name, version.version, key)
        elif tags[key] != version.tags.get(key):
            client.set_model_version_tag(version.name, version.version, key, tags[key])


def _challenge(client: MlflowClient, version: ModelVersion) -> str:
    verdict = champion.judge(version, champion.current(client, version.name))
    if verdict.wins:
        champion.promote(client, version.name, version.version)
    outcome = f"now models:/{version.name}@{champion.ALIAS}" if verdict.wins else "not the champion"
    return f"{outcome}, because {verdict.reason}"

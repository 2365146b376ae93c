"""Running trials on Ray Tune. Each has one worker, so that many run side by side."""

import io
import json
import os
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

import ray
from ray import tune
from ray.tune.schedulers import ASHAScheduler

from pipeline.sweep.trials import Trial
from stages.common.compute import cluster, storage
from stages.common.compute.runtime import RaySettings
from stages.train.distributed import allocation, resources
from stages.train.distributed.trial import train_trial


def run(
    trials: list[Trial], settings: RaySettings, early_stop: bool, on_result: Callable[[Trial], None]
) -> None:
    """`on_result` is called on the driver as soon as a trial has its result."""
    os.environ["TUNE_DISABLE_AUTO_CALLBACK_LOGGERS"] = "1"
    os.environ["TUNE_DISABLE_SIGINT_HANDLER"] = "1"
    os.environ["TUNE_WARN_INSUFFICENT_RESOURCE_THRESHOLD_S"] = "1e9"
    cluster.route_logs()
    inputs_by_trial = [trial.inputs for trial in trials if trial.inputs]
    train = inputs_by_trial[0].job.train
    request = resources.for_trials(train, allocation.usable_nodes(train.device), len(trials))
    resources.require_free(request, ray.available_resources())
    trainable = tune.with_parameters(train_trial, inputs_by_trial=inputs_by_trial, request=request)
    scheduler = ASHAScheduler(
        "percent", "score", "max", max_t=101, grace_period=25, reduction_factor=2
    )
    with (
        # After Ctrl-C, Tune still writes there, and that error must not replace the interruption.
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        redirect_stdout(io.StringIO()),  # Even when told to be quiet, Tune prints a banner.
    ):
        tune.Tuner(
            tune.with_resources(trainable, {"CPU": request.cpus, "GPU": int(request.gpu)}),
            param_space={"number": tune.grid_search(list(range(len(trials))))},
            tune_config=tune.TuneConfig(
                scheduler=scheduler if early_stop else None, reuse_actors=not early_stop
            ),
            run_config=tune.RunConfig(
                storage_path=storage.join(settings.storage, "ray") if settings.storage else scratch,
                callbacks=[_Recorder(trials, on_result)],
                failure_config=tune.FailureConfig(max_failures=train.retries),
                verbose=0,
            ),
        ).fit()


class _Recorder(tune.Callback):
    def __init__(self, trials: list[Trial], on_result: Callable[[Trial], None]) -> None:
        self._trials, self._on_result = trials, on_result

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks for a kind of resuming that is not used here.

    def on_trial_complete(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        self._end(trial, {"status": "stopped"} | json.loads(trial.last_result["outcome"]))

    def on_trial_error(self, iteration: int, trials: Any, trial: Any, **info: Any) -> None:
        reason = str(trial.get_error()).strip().splitlines()[-1]
        self._end(trial, {"status": "failed", "error": reason})

    def _end(self, trial: Any, result: dict[str, Any]) -> None:
        ours = self._trials[trial.config["number"]]
        ours.result = result
        self._on_result(ours)

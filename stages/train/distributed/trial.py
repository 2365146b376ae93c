"""The training loop as one trial of a sweep."""

import json
from typing import Any

import torch
from ray import tune

from dan_core.errors import UserError
from dan_core.scoring import ranking
from stages.train.distributed.resources import Request
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import Loop
from stages.train.training_inputs import TrainingInputs

_FAILED = -1e9


def train_alone(
    config: dict[str, Any], inputs_by_trial: list[TrainingInputs], request: Request
) -> None:
    inputs = inputs_by_trial[config["number"]]
    settings = inputs.job.train
    worker = WorkerContext(
        device=torch.device("cuda" if request.gpu else "cpu"), loaders=request.use_cpus()
    )

    def report(**more: Any) -> None:
        progress, scores = loop.progress, loop.progress.best_scores or {}
        outcome = {"scores": scores, "steps": progress.step, "seconds": round(progress.seconds, 1)}
        outcome |= {"history": progress.history, **more}
        metric = settings.select_by
        merit = ranking.higher_is_better(metric, scores[metric]) if scores else _FAILED
        # Trials are compared at equal shares of their runs, and none is stopped at its very end.
        percent = (
            0 if more or progress.step == settings.steps else 100 * progress.step // settings.steps
        )
        tune.report({"percent": percent, "merit": merit, "outcome": json.dumps(outcome)})

    def listen(event: dict[str, Any]) -> None:
        if "val_cer" in event.get("metrics", {}):
            report()

    try:
        loop = Loop(inputs, worker, listen)
        loop.run()
    except UserError as error:  # Not raised, since trying it again would change nothing.
        outcome = json.dumps({"status": "failed", "error": str(error)})
        tune.report({"percent": 0, "merit": _FAILED, "outcome": outcome})
    else:
        report(status="finished")

"""The training loop as one trial of a sweep."""

import json
from typing import Any

import torch
from ray import tune

from dan_core.errors import UserError
from dan_core.scoring import ranking
from stages.train.distributed.resources import ResourceRequest
from stages.train.distributed.worker_context import WorkerContext
from stages.train.loop import TrainingLoop
from stages.train.training_inputs import TrainingInputs

_WORST_SCORE = -1e9


def train_trial(
    config: dict[str, Any], inputs_by_trial: list[TrainingInputs], request: ResourceRequest
) -> None:
    inputs = inputs_by_trial[config["number"]]
    settings = inputs.job.train
    device = torch.device("cuda" if request.gpu else "cpu")
    worker = WorkerContext(device=device, loaders=request.use_cpus())

    def report(**more: Any) -> None:
        progress, scores = loop.progress, loop.progress.best_scores or {}
        outcome = {"scores": scores, "steps": progress.step, "seconds": round(progress.seconds, 1)}
        outcome |= {"history": progress.history, **more}
        metric = settings.select_by
        score = ranking.higher_is_better(metric, scores[metric]) if scores else _WORST_SCORE
        # Trials are compared at equal fractions of their runs, and none is stopped at its very end.
        is_over = more or progress.step == settings.steps
        percent = 0 if is_over else 100 * progress.step // settings.steps
        tune.report({"percent": percent, "score": score, "outcome": json.dumps(outcome)})

    def on_event(event: dict[str, Any]) -> None:
        if "val_cer" in event.get("metrics", {}):
            report()

    try:
        loop = TrainingLoop(inputs, worker, on_event)
        loop.run()
    except UserError as error:  # Not raised, since trying it again would change nothing.
        outcome = json.dumps({"status": "failed", "error": str(error)})
        tune.report({"percent": 0, "score": _WORST_SCORE, "outcome": outcome})
    else:
        report(status="finished")

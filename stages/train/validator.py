"""Scoring the network on the validation data, and keeping its best weights."""

from functools import partial

from dan_core.models.transfer import halfway
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, ranking
from stages.train import checkpoints
from stages.train.distributed.worker_context import WorkerContext
from stages.train.training_inputs import TrainingInputs


class Validator:
    def __init__(
        self, inputs: TrainingInputs, recognizer: Recognizer, worker: WorkerContext
    ) -> None:
        settings = inputs.job.train
        self.recognizer, self.worker, self.protocol = recognizer, worker, inputs.job.protocol
        self.best_weights = checkpoints.copy_weights(recognizer.network)
        self._base = self.best_weights if inputs.base_weights and settings.try_halfway else None
        self._sort_key = partial(ranking.sort_key, metric=settings.select_by)
        rows = inputs.validation_rows()
        self._has_data, self._rows = bool(rows), rows[worker.rank :: worker.size]

    def validate(self, progress: checkpoints.Progress) -> dict[str, float]:
        """Return the validation scores, and record a new best in `progress`."""
        if not self._has_data:
            return {}
        network = self.recognizer.network
        self.worker.broadcast_buffers(network)
        results = []
        if self._base and progress.step:
            tuned = checkpoints.copy_weights(network)
            network.load_state_dict(halfway(self._base, tuned))
            results.append(self._score(progress))
            network.load_state_dict(tuned)
        scores = max([*results, self._score(progress)], key=self._sort_key)
        return {f"val_{name}": value for name, value in scores.items() if name != "n"}

    def _score(self, progress: checkpoints.Progress) -> dict[str, float]:
        """Score the network's current weights, and keep them if they are the best so far."""
        readings = self.recognizer.read(row["image"] for row in self._rows)
        labels = (row["text"] for row in self._rows)
        errors = metrics.count_errors(labels, (reading.text for reading in readings), self.protocol)
        scores = sum(self.worker.gather(errors), metrics.ErrorCounts()).scores()
        best = progress.best_scores
        if best is None or self._sort_key(scores) >= self._sort_key(best):
            progress.best_scores, progress.best_step = scores, progress.step
            self.best_weights = checkpoints.copy_weights(self.recognizer.network)
        return scores

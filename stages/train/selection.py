"""Scoring the network on the validation data, and keeping its best weights."""

from functools import partial

from dan_core.models.transfer import halfway
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, ranking
from stages.train import checkpoints
from stages.train.checkpoints import Progress
from stages.train.distributed.worker_context import WorkerContext
from stages.train.training_inputs import TrainingInputs


class Selector:
    def __init__(
        self, inputs: TrainingInputs, recognizer: Recognizer, worker: WorkerContext
    ) -> None:
        settings = inputs.job.train
        self.recognizer, self.worker, self.protocol = recognizer, worker, inputs.job.protocol
        self.best = checkpoints.weights_of(recognizer.network)
        self._base = self.best if inputs.base_weights and settings.try_halfway else None
        self._standing = partial(ranking.sort_key, metric=settings.select_by)
        rows = inputs.validation_rows()
        self._has_data, self._rows = bool(rows), rows[worker.rank :: worker.size]

    def validate(self, progress: Progress) -> dict[str, float]:
        """The scores for the history. A new best is noted in `progress`."""
        if not self._has_data:
            return {}
        network = self.recognizer.network
        self.worker.share_buffers(network)
        results = []
        if self._base and progress.step:
            tuned = checkpoints.weights_of(network)
            network.load_state_dict(halfway(self._base, tuned))
            results.append(self._compete(progress))
            network.load_state_dict(tuned)
        scores = max([*results, self._compete(progress)], key=self._standing)
        return {f"val_{name}": value for name, value in scores.items() if name != "n"}

    def _compete(self, progress: Progress) -> dict[str, float]:
        """Score the network's present weights, and keep them if they are the best so far."""
        readings = self.recognizer.read(row["image"] for row in self._rows)
        labels = (row["text"] for row in self._rows)
        mine = metrics.count_errors(labels, (reading.text for reading in readings), self.protocol)
        scores = sum(self.worker.gather(mine), metrics.ErrorCounts()).scores()
        best = progress.best_scores
        if best is None or self._standing(scores) >= self._standing(best):
            progress.best_scores, progress.best_step = scores, progress.step
            self.best = checkpoints.weights_of(self.recognizer.network)
        return scores

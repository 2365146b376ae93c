"""Scoring the network on the validation data, and keeping its best weights."""

from functools import partial
from itertools import chain

from dan_core.models.transfer import halfway
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, ranking, statistics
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
        weights, errors = checkpoints.copy_weights(network), self._errors()
        if self._base and progress.step:
            network.load_state_dict(mean := halfway(self._base, weights))
            others = self._errors()
            network.load_state_dict(weights)
            # It has half unlearnt the labels' conventions, so it must not win by luck.
            edits = ([sample.char_edits for sample in found] for found in (others, errors))
            if statistics.has_clearly_fewer(*edits):
                weights, errors = mean, others
        scores, best = sum(errors, metrics.ErrorCounts()).scores(), progress.best_scores
        if best is None or self._sort_key(scores) >= self._sort_key(best):
            progress.best_scores, progress.best_step = scores, progress.step
            self.best_weights = weights
        return {f"val_{name}": value for name, value in scores.items() if name != "n"}

    def _errors(self) -> list[metrics.ErrorCounts]:
        """Each validation sample's, with the network's current weights."""
        readings = self.recognizer.read(row["image"] for row in self._rows)
        own = [
            metrics.count_errors([row["text"]], [reading.text], self.protocol)
            for row, reading in zip(self._rows, readings, strict=True)
        ]
        return list(chain.from_iterable(self.worker.gather(own)))

"""Scoring the network on the validation data, and keeping its best weights."""

from functools import partial

from dan_core.models.transfer import halfway
from dan_core.recognizer import Recognizer
from dan_core.scoring import metrics, ranking
from stages.train import checkpoints
from stages.train.assignment import Assignment
from stages.train.checkpoints import Progress
from stages.train.distributed.team import Team


class Selector:
    def __init__(self, assignment: Assignment, recognizer: Recognizer, team: Team) -> None:
        settings = assignment.job.train
        self.recognizer, self.team, self.protocol = recognizer, team, assignment.job.protocol
        self.best = checkpoints.weights_of(recognizer.network)
        self._base = self.best if assignment.base_weights and settings.try_halfway else None
        self._standing = partial(ranking.standing, metric=settings.select_by)
        rows = assignment.validation_rows()
        self._has_data, self._rows = bool(rows), rows[team.rank :: team.size]

    def validate(self, progress: Progress) -> dict[str, float]:
        """The scores for the history. A new best is noted in `progress`."""
        if not self._has_data:
            return {}
        network = self.recognizer.network
        self.team.share_buffers(network)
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
        mine = metrics.tally(labels, (reading.text for reading in readings), self.protocol)
        scores = sum(self.team.gather(mine), metrics.Tally()).scores()
        best = progress.best_scores
        if best is None or self._standing(scores) >= self._standing(best):
            progress.best_scores, progress.best_step = scores, progress.step
            self.best = checkpoints.weights_of(self.recognizer.network)
        return scores

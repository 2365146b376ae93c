"""Deciding each sample's split: the source's own where it has one, otherwise a seeded hold-out."""

from array import array

import numpy as np
from numpy.typing import NDArray

from dan_core.errors import UserError
from stages.common.layout import SPLITS
from stages.convert.sample import Sample
from stages.convert.settings import ConvertJob

UNSTATED = len(SPLITS)
MOST_HELD_OUT = 5000


class Splitter:
    """Keeps five bytes for each sample, so that millions fit in memory."""

    def __init__(self, job: ConvertJob) -> None:
        self.job = job
        self._stated, self._groups = array("b"), array("i")
        self._group_numbers: dict[str, int] = {}
        self.held_out: list[str] = []

    def add(self, sample: Sample) -> None:
        self._stated.append(UNSTATED if sample.split is None else SPLITS.index(sample.split))
        numbers = self._group_numbers
        self._groups.append(
            -1 if sample.group is None else numbers.setdefault(sample.group, len(numbers))
        )

    def decide(self) -> NDArray[np.int8]:
        """An index into SPLITS for each sample that was added."""
        job, splits = self.job, np.array(self._stated, np.int8)
        if job.dataset is None and len(np.unique(splits)) == 1:
            splits[:] = UNSTATED  # The user pointed at one part, and has said what it is for.
        if not job.options.own_splits:
            splits[:] = UNSTATED
        splits[splits == UNSTATED] = SPLITS.index(job.roles[0])
        for role in reversed(job.roles):
            code = SPLITS.index(role)
            if (splits == code).any():
                continue
            if role == "train" or "train" not in job.roles or (role == "test" and job.dataset):
                raise UserError(
                    f"`{job.name}` is listed in data.{role}, but has no {role} part. "
                    "Give the path of the folder or label file that you mean."
                )
            splits[self._hold_out(np.flatnonzero(splits == 0), code)] = code
            self.held_out.append(role)
        return splits

    def _hold_out(self, pool: NDArray[np.intp], code: int) -> NDArray[np.intp]:
        """Whole groups where there are several, and never all of them."""
        if len(pool) < 2 or not self.job.holdout:
            return pool[:0]
        wanted = min(max(round(len(pool) * self.job.holdout), 1), MOST_HELD_OUT)
        random = np.random.default_rng([self.job.seed, code])
        groups = np.array(self._groups, np.int64)[pool]
        groups = np.where(groups < 0, -1 - pool, groups)  # A sample with no group is its own.
        names, sizes = np.unique(groups, return_counts=True)
        if len(names) == 1:
            return random.choice(pool, wanted, replace=False)
        # A group that holds most of the data is taken last, which is never.
        order = random.permutation(len(names))
        order = order[np.argsort(sizes[order] > len(pool) / 2, kind="stable")]
        taken = min(int(np.searchsorted(sizes[order].cumsum(), wanted)) + 1, len(names) - 1)
        return pool[np.isin(groups, names[order[:taken]])]

"""Deciding each sample's split: the source's own where it has one, otherwise a seeded hold-out."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from dan_core.datasets.sample import Sample
from dan_core.datasets.splits import SPLITS, Split
from dan_core.errors import UserError
from stages.common import hashing, holdout
from stages.common.records import shards, sidecars
from stages.common.records.shards import Row, Shard
from stages.convert.settings import ConvertJob

_NO_SPLIT = len(SPLITS)


class Splitter:
    """Keeps a few bytes for each sample, so that millions fit in memory."""

    def __init__(self, job: ConvertJob) -> None:
        self.job = job
        self._splits = array("b")
        self.held_out: list[Split] = []
        """The roles that the source has no split for."""

    def add(self, sample: Sample) -> None:
        self._splits.append(_NO_SPLIT if sample.split is None else SPLITS.index(sample.split))

    def decide(self) -> holdout.SplitIndices:
        """The split of each added sample. Samples to be held out still count as training data."""
        job, splits = self.job, np.array(self._splits, np.int8)
        if job.dataset is None and len(np.unique(splits)) == 1:
            splits[:] = _NO_SPLIT  # The user pointed at one part, and has said what it is for.
        if not job.options.own_splits:
            splits[:] = _NO_SPLIT
        splits[splits == _NO_SPLIT] = SPLITS.index(job.roles[0])
        self.held_out = [role for role in job.roles if not (splits == SPLITS.index(role)).any()]
        for role in self.held_out:
            if role == "train" or "train" not in job.roles or (role == "test" and job.dataset):
                raise UserError(
                    f"`{job.name}` is listed in data.{role}, but has no {role} part. "
                    "Give the path of the folder or label file that you mean."
                )
        return splits

    def hold_out(self, folder: Path, stored: list[Shard]) -> list[Shard]:
        """Divide the training shards. This comes last, since it needs each sample's hash."""
        pool = sorted((shard for shard in stored if shard.split == "train"), key=lambda s: s.file)
        rule = holdout.HoldOut(self.job.name, self.job.seed, self.job.holdout)
        samples, groups = _codes([folder / shard.file for shard in pool])
        sides = rule.decide(samples, groups, self.held_out)
        rule.remember(samples, sides)
        divided, start = [shard for shard in stored if shard.split != "train"], 0
        for shard in pool:
            divided += _divide(folder / shard.file, sides[start : start + shard.rows])
            start += shard.rows
        return divided


def _codes(paths: list[Path]) -> tuple[hashing.ShortHashes, hashing.ShortHashes]:
    """A hash of each sample, and of its group. A group named after a file gets its page's hash."""
    samples, group_indices = array("Q"), array("q")
    groups: dict[str, int] = {}
    pages: dict[str, set[str | None]] = {}
    named_after_file: set[str] = set()
    rows = (pair for path in paths for pair in sidecars.read_with_rows(path, ["id", "group"]))
    for row, image in rows:
        samples.append(hashing.short_hash(image.hash))
        group = row["group"] or image.page
        group_indices.append(groups.setdefault(group, len(groups)) if group else -1)
        if group:
            pages.setdefault(group, set()).add(image.page)
            if row["id"].startswith(f"{group}#"):  # The pages of a TIFF.
                named_after_file.add(group)

    def code(group: str) -> int:
        is_file = None not in pages[group] and (len(pages[group]) == 1 or group in named_after_file)
        first_page = min(map(str, pages[group]))
        return hashing.short_hash(first_page) if is_file else holdout.group_hash(group)

    own, indices = np.array(samples, np.uint64), np.array(group_indices, np.int64)
    shared = np.array([*map(code, groups), 0], np.uint64)
    return own, np.where(indices < 0, own, shared[indices])


def _divide(path: Path, sides: holdout.SplitIndices) -> Iterator[Shard]:
    parts: dict[Split, list[tuple[Row, sidecars.ImageHashes]]] = {}
    for (row, image), side in zip(sidecars.read_with_rows(path, shards.FIELDS), sides, strict=True):
        if (split := SPLITS[side]) != "test":
            row |= {"surround": None, "surround_box": None}
        image = replace(image, page_thumbnail=None) if split == "train" else image
        parts.setdefault(split, []).append((Row(**row), image))
    path.unlink()
    sidecars.path_for(path).unlink()
    number = int(path.stem.partition("-")[2])
    for split, rows in parts.items():
        yield sidecars.store(path.parent, number, sidecars.encode(split, rows))

"""The hold-out. A sample's split follows from the seed and from its hash, or its group's.

Splits are also stored, because a small set's depend on its other samples, and because a sample
that was once trained on must stay in training.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import SPLITS, Split
from dan_core.io import files
from stages.common import hashing, layout
from stages.common.hashing import ShortHashes

FORMAT = 1
MAX_SAMPLES = 5000
"""The size of a held-out split. Its last group may take it a little further."""
SplitIndices = NDArray[np.int8]
"""Indices into `SPLITS`."""
_TRAIN, _NEW = SPLITS.index("train"), -1
_USED_BY_BASE = layout.SPLIT_HISTORY / "base.json"


class HoldOut:
    """Splits one set. Each seed and share has a history of its own."""

    def __init__(self, name: str, seed: int, share: float) -> None:
        self.seed, self.share = seed, share
        self._file = layout.SPLIT_HISTORY / name / f"{seed}-{share}.json"

    def decide(
        self,
        samples: ShortHashes,
        groups: ShortHashes,
        roles: Sequence[Split],
        wanted: Sequence[Split | None] = (),
    ) -> SplitIndices:
        """Each sample's split. A sample with no group has its own hash in `groups`.

        `wanted` may give each sample a split, which it gets unless it has had another.
        """
        if len(np.unique(groups)) == 1:
            groups = samples
        splits = self._stored_splits(samples)
        for number, own in enumerate(wanted):
            if own and splits[number] == _NEW:
                splits[number] = SPLITS.index(own)
        for split in range(len(SPLITS)):  # New samples join their group.
            splits[(splits == _NEW) & np.isin(groups, groups[splits == split])] = split
        for role in reversed(roles):
            chosen = self._choose_groups(groups, splits, role)
            splits[(splits == _NEW) & np.isin(groups, chosen)] = SPLITS.index(role)
        splits[splits == _NEW] = _TRAIN
        splits[np.isin(samples, samples[splits == _TRAIN])] = _TRAIN  # Duplicates across groups.
        return splits

    def remember(self, samples: ShortHashes, splits: SplitIndices) -> None:
        """Add to the history. Deleted samples stay in it, since they may come back."""
        history = _read(self._file)
        for number, split in enumerate(SPLITS):
            history[split] = np.union1d(history[split], samples[splits == number])
        _write(self._file, history)

    def _stored_splits(self, samples: ShortHashes) -> SplitIndices:
        splits = np.full(len(samples), _NEW, np.int8)
        for history in (_read(self._file), _read(_USED_BY_BASE)):
            for split in reversed(SPLITS):
                splits[np.isin(samples, history[split])] = SPLITS.index(split)
        return splits

    def _choose_groups(self, groups: ShortHashes, splits: SplitIndices, role: Split) -> ShortHashes:
        """The new groups that draw under the share: one at least, and never over half the set."""
        new, sizes = np.unique(groups[splits == _NEW], return_counts=True)
        draws, held_out = _uniform(new, self.seed, role), int(np.sum(splits == SPLITS.index(role)))
        limit, chosen = (held_out + np.sum(splits <= _TRAIN)) / 2, []
        for group in np.argsort(draws) if self.share else ():
            if held_out >= MAX_SAMPLES or (held_out and draws[group] >= self.share):
                break
            if held_out + sizes[group] <= limit:
                held_out += sizes[group]
                chosen.append(group)
        return new[chosen]


def _uniform(groups: ShortHashes, seed: int, role: Split) -> NDArray[np.float64]:
    """A fixed pseudo-random number from 0 to 1 for each group, by SplitMix64's finaliser."""
    mixed = groups ^ np.uint64(int(files.value_hash([seed, role])[:16], 16))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed / 2.0**64


def group_hash(name: str) -> int:
    """The short hash of a group that the labels name, such as a writer."""
    return hashing.short_hash(files.value_hash(name))


def keep_in_training(trained_on: Iterable[ShortHashes]) -> None:
    """Store the base's and the teacher's training images, so that no set holds them out."""
    _write(_USED_BY_BASE, {"train": np.concatenate([hashing.short_hashes([]), *trained_on])})


def _read(file: Path) -> dict[Split, ShortHashes]:
    stored = files.read_json(file, FORMAT) if file.exists() else {}
    return {split: hashing.unpack(stored.get(split, "")) for split in SPLITS}


def _write(file: Path, history: dict[Split, ShortHashes]) -> None:
    packed = {split: hashing.pack(hashes) for split, hashes in history.items()}
    files.write_json(file, {"format": FORMAT, **packed})

"""The hold-out: a sample's side follows from its content, or its group's, and the seed.

The sides are remembered too, since the rule bends for small sets, and since a sample that an
earlier rule or an earlier model has trained on must stay in training.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dan_core.datasets.splits import SPLITS, Split
from dan_core.io import files
from stages.common import content, layout
from stages.common.content import Codes

FORMAT = 1
MOST = 5000
"""Samples that are held out for one role, give or take a group."""
Sides = NDArray[np.int8]
"""Indices into `SPLITS`."""
_TRAIN, _NEW = SPLITS.index("train"), -1
_ELSEWHERE = layout.SIDES / "base.json"


class HoldOut:
    """Of one set. With another seed or share, it starts anew."""

    def __init__(self, name: str, seed: int, share: float) -> None:
        self.seed, self.share = seed, share
        self._file = layout.SIDES / name / f"{seed}-{share}.json"

    def decide(self, samples: Codes, groups: Codes, roles: Sequence[Split]) -> Sides:
        """Each sample's side. A sample with no group has its own code in `groups`."""
        if len(np.unique(groups)) == 1:
            groups = samples
        sides = self._earlier(samples)
        for side in range(len(SPLITS)):  # New samples join their group.
            sides[(sides == _NEW) & np.isin(groups, groups[sides == side])] = side
        for role in reversed(roles):
            taken = self._draw(groups, sides, role)
            sides[(sides == _NEW) & np.isin(groups, taken)] = SPLITS.index(role)
        sides[sides == _NEW] = _TRAIN
        sides[np.isin(samples, samples[sides == _TRAIN])] = _TRAIN  # Copies in other groups.
        return sides

    def remember(self, samples: Codes, sides: Sides) -> None:
        """Beside those that are gone, which may come back."""
        known = _read(self._file)
        _write(
            self._file,
            {
                split: np.union1d(known[split], samples[sides == n])
                for n, split in enumerate(SPLITS)
            },
        )

    def _earlier(self, samples: Codes) -> Sides:
        sides = np.full(len(samples), _NEW, np.int8)
        for known in (_read(self._file), _read(_ELSEWHERE)):
            for split in reversed(SPLITS):
                sides[np.isin(samples, known[split])] = SPLITS.index(split)
        return sides

    def _draw(self, groups: Codes, sides: Sides, role: Split) -> Codes:
        """The new groups whose lot is under the share: one at least, and never over half."""
        new, sizes = np.unique(groups[sides == _NEW], return_counts=True)
        lots, held = _lots(new, self.seed, role), int(np.sum(sides == SPLITS.index(role)))
        room, taken = (held + np.sum(sides <= _TRAIN)) / 2, []
        for group in np.argsort(lots) if self.share else ():
            if held >= MOST or (held and lots[group] >= self.share):
                break
            if held + sizes[group] <= room:
                held += sizes[group]
                taken.append(group)
        return new[taken]


def _lots(groups: Codes, seed: int, role: Split) -> NDArray[np.float64]:
    """Evenly spread from 0 to 1, by SplitMix64's finaliser."""
    mixed = groups ^ np.uint64(int(files.value_hash([seed, role])[:16], 16))
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed / 2.0**64


def group_code(name: str) -> int:
    """For a group that the labels name, such as a writer."""
    return content.code(files.value_hash(name))


def keep_in_training(trained_on: Iterable[Codes]) -> None:
    """What the base and the teacher have trained on. No set will hold these out."""
    _write(_ELSEWHERE, {"train": np.concatenate([content.codes([]), *trained_on])})


def _read(file: Path) -> dict[Split, Codes]:
    stored = files.read_json(file, FORMAT) if file.exists() else {}
    return {split: content.unpack(stored.get(split, "")) for split in SPLITS}


def _write(file: Path, known: dict[Split, Codes]) -> None:
    packed = {split: content.pack(codes) for split, codes in known.items()}
    files.write_json(file, {"format": FORMAT, **packed})

"""The images that a model has trained on, as `model.json` lists them.

Each is 64 bits: 48 of the image's hash, and 16 that change with its label. Those 16 are salted
with the rest of the hash, so a label cannot be guessed from them without the image.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from dan_core.io import files
from dan_core.models.model_folder import Description, TrainedOn
from dan_core.text.alphabet import Alphabet
from stages.common import content, layout
from stages.common.content import Codes
from stages.common.records import contents, shards
from stages.common.records.index import Index

MOST = 250_000
"""Of each set."""
_LABEL_BITS = np.uint64(16)


def record(index: Index, base: Description | None = None, root: Path = Path()) -> TrainedOn:
    """Of a model that is trained on `index`, in the workspace `root`. Rendered text is left out."""
    found: dict[bool, list[int]] = {False: [], True: []}
    for name in index.train.keys() - {layout.SYNTH}:
        for is_teachers, entry in islice(_entries(index, name, root), MOST):
            found[is_teachers].append(entry)
    earlier = (base and base.trained_on) or TrainedOn()
    return TrainedOn(
        labelled=_joined(found[False], earlier.labelled),
        taught=_joined(found[True], earlier.taught),
    )


def labelled(images: TrainedOn | None) -> Codes:
    """Those whose true labels the model has seen."""
    return _images(images.labelled if images else "")


def seen(images: TrainedOn | None) -> Codes:
    """With those that a teacher labelled."""
    return np.union1d(labelled(images), _images(images.taught if images else ""))


def differences(a: TrainedOn, b: TrainedOn) -> dict[str, dict[str, int]]:
    """Counts of images, for each kind that either has."""
    found = {}
    for kind in TrainedOn.model_fields:
        first, second = getattr(a, kind), getattr(b, kind)
        both = len(np.intersect1d(_images(first), _images(second)))
        same = len(np.intersect1d(content.unpack(first), content.unpack(second)))
        if first or second:
            found[kind] = {
                "same": same,
                "relabelled": both - same,
                "only_a": len(_images(first)) - both,
                "only_b": len(_images(second)) - both,
            }
    return found


def _entries(index: Index, name: str, root: Path) -> Iterator[tuple[bool, int]]:
    alphabet = Alphabet(index.alphabet)
    for part in index.train[name]:
        rows = contents.beside(root / part.shard, ["file"])
        labels = (
            row for rows in shards.read_groups(root / part.labels, ["tokens"]) for row in rows
        )
        for (row, image), label in zip(rows, labels, strict=True):
            if label["tokens"] is not None:
                check = files.value_hash([image.hash, alphabet.decode(label["tokens"])])
                is_teachers = name == layout.TAUGHT and row["file"] == layout.TEACHER
                yield is_teachers, int(image.hash[:12] + check[:4], 16)


def _joined(own: list[int], inherited: str) -> str:
    """One entry for each image, with the later label."""
    entries = np.concatenate([np.sort(np.array(own, np.uint64)), content.unpack(inherited)])
    _, first = np.unique(entries >> _LABEL_BITS, return_index=True)
    return content.pack(entries[first])


def _images(packed: str) -> Codes:
    return content.unpack(packed) >> _LABEL_BITS

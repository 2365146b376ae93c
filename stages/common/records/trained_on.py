"""The images that a model has trained on, as `model.json` lists them.

Each is 64 bits: 48 of the image's hash, and 16 that change with its label. Those 16 are salted
with the rest of the hash, so a label cannot be guessed from them without the image.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from dan_core.io import files
from dan_core.models.model_folder import Description, TrainedOn
from dan_core.text.alphabet import Alphabet
from stages.common import hashing, layout
from stages.common.hashing import ShortHashes
from stages.common.records import shards, sidecars
from stages.common.records.data_index import DataIndex

_MAX_IMAGES_PER_SET = 250_000
_LABEL_BITS = np.uint64(16)


def collect(index: DataIndex, base: Description | None = None, root: Path = Path()) -> TrainedOn:
    """List the base's images and the real ones of `index`, which is in the workspace `root`."""
    by_people: list[int] = []
    by_teacher: list[int] = []
    for name in index.train.keys() - {layout.SYNTH}:
        for is_pseudo_label, entry in islice(_entries(index, name, root), _MAX_IMAGES_PER_SET):
            (by_teacher if is_pseudo_label else by_people).append(entry)
    earlier = (base and base.trained_on) or TrainedOn()
    labelled, taught = _joined(by_people, earlier.labelled), _joined(by_teacher, earlier.taught)
    return TrainedOn(labelled=labelled, taught=taught)


def after_last_pass(index: DataIndex, validated: Description) -> TrainedOn:
    """The images of a model that went on from `validated`, with its validation samples too."""
    images = collect(index, validated)
    added = np.setdiff1d(labelled(images), labelled(validated.trained_on))
    return images.replace(last_pass=hashing.pack(added << _LABEL_BITS))


def with_images(images: TrainedOn, packed: str) -> TrainedOn:
    """Add whole photographs, whose short hashes are packed."""
    entries = (hashing.unpack(packed) << _LABEL_BITS).tolist()
    return images.replace(labelled=_joined(entries, images.labelled))


def before_last_pass(images: TrainedOn | None) -> ShortHashes:
    """As `labelled`, without the images that validated the model."""
    return np.setdiff1d(labelled(images), _images(images.last_pass if images else ""))


def labelled(images: TrainedOn | None) -> ShortHashes:
    """The images that the model trained on with their true labels."""
    return _images(images.labelled if images else "")


def seen(images: TrainedOn | None) -> ShortHashes:
    """The images that the model trained on, with true labels or pseudo-labels."""
    return np.union1d(labelled(images), _images(images.taught if images else ""))


def are_new(images: Iterable[bytes], known: ShortHashes) -> list[bool]:
    """Whether each encoded image is absent from `known`, as `labelled` or `seen` gives it."""
    hashes = hashing.short_hashes(map(hashing.pixel_hash, images))
    return list(np.isin(hashes, known, invert=True).tolist())


def differences(a: TrainedOn, b: TrainedOn) -> dict[str, dict[str, int]]:
    """Count how two models' images differ, for true labels and for pseudo-labels."""
    counts = {}
    for kind in ("labelled", "taught"):
        first, second = getattr(a, kind), getattr(b, kind)
        both = len(np.intersect1d(_images(first), _images(second)))
        same = len(np.intersect1d(hashing.unpack(first), hashing.unpack(second)))
        if first or second:
            counts[kind] = {
                "same": same,
                "relabelled": both - same,
                "only_a": len(_images(first)) - both,
                "only_b": len(_images(second)) - both,
            }
    return counts


def _entries(index: DataIndex, name: str, root: Path) -> Iterator[tuple[bool, int]]:
    alphabet = Alphabet(index.alphabet)
    for part in index.train[name]:
        rows = sidecars.read_with_rows(root / part.shard, ["file"])
        labels = shards.read_file(root / part.labels, ["tokens"])
        for (row, image), label in zip(rows, labels, strict=True):
            if label["tokens"] is not None:
                check = files.value_hash([image.hash, alphabet.decode(label["tokens"])])
                is_pseudo_label = name == layout.PSEUDO_LABELS and row["file"] == layout.TEACHER
                yield is_pseudo_label, int(image.hash[:12] + check[:4], 16)


def _joined(own: list[int], inherited: str) -> str:
    """Keep one entry for each image. The model's own label replaces an inherited one."""
    entries = np.concatenate([np.sort(np.array(own, np.uint64)), hashing.unpack(inherited)])
    _, first = np.unique(entries >> _LABEL_BITS, return_index=True)
    return hashing.pack(entries[first])


def _images(packed: str) -> ShortHashes:
    return hashing.unpack(packed) >> _LABEL_BITS

"""What `priors` writes for `train`: the alphabet, the list of shards, and the n-gram counts."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa

from dan_core.io import files
from dan_core.settings import Settings
from dan_core.text import ngrams, private_ngrams
from dan_core.text.alphabet import Alphabet
from dan_core.text.bidi import Direction, GlyphOrder
from stages.common import layout
from stages.common.console import say
from stages.common.records import shards

FORMAT = 2
FILE = "index.json"
LAST_PASS, FOLD = "last-pass", "fold-"
"""The names of the folders in which `train.folds` has further indexes."""
_NGRAMS = "ngrams.json"
_MAX_COUNTED_LABELS_PER_SET = 200_000

LABEL_SCHEMA = pa.schema([("tokens", pa.list_(pa.int32())), ("gate", pa.list_(pa.float32()))])
"""A label matrix has its shard's rows and row groups. A row left out of training is null."""


class IndexedShard(Settings):
    """A shard and, if it is trained on, its label matrix."""

    shard: str
    shard_hash: str
    labels: str = ""
    labels_hash: str = ""
    usable: list[int]
    """The number of usable rows in each row group."""


class DataIndex(Settings):
    format: Literal[1, 2] = 1
    alphabet: str
    kept: int = 0
    """How many of the alphabet's last characters are the base's, and are in no label."""
    direction: Direction
    marks_first: bool = False
    train: dict[str, list[IndexedShard]]
    val: dict[str, list[IndexedShard]]

    @property
    def order(self) -> GlyphOrder:
        return GlyphOrder(self.direction, self.marks_first)


class NgramCounts(NamedTuple):
    counts: dict[str, int]
    private: bool


def write(folder: Path, index: DataIndex) -> None:
    """Write format 1 if that suffices, since DVC trains again if this file's bytes change."""
    unused = {key for key in ("kept", "marks_first") if not getattr(index, key)}
    number = FORMAT if index.kept or index.marks_first else 1
    files.write_json(folder / FILE, index.model_dump(exclude=unused) | {"format": number})


def read(folder: Path = layout.PRIORS) -> DataIndex:
    return DataIndex.model_validate(files.read_json(folder / FILE, FORMAT))


def folds() -> list[Path]:
    return sorted(layout.PRIORS.glob(f"{FOLD}*"))


def training_labels(index: DataIndex, name: str) -> Iterator[str]:
    """A set's labels as they are trained on: corrected, and without the rows left out."""
    alphabet = Alphabet(index.alphabet)
    for part in index.train[name]:
        rows = shards.read_file(part.labels, ["tokens"])
        yield from (alphabet.decode(row["tokens"]) for row in rows if row["tokens"])


def count_ngrams(
    index: DataIndex, order: int, is_private: bool, more: Iterable[str] = ()
) -> NgramCounts:
    """Count the training labels and `more`, in visual order, as the beam search reads."""
    # Synthetic texts would teach a language that the user's images are not in.
    names = [name for name in index.train if name != layout.SYNTH]
    labels = (islice(training_labels(index, name), _MAX_COUNTED_LABELS_PER_SET) for name in names)
    count = private_ngrams.count if is_private else ngrams.count
    return NgramCounts(count(chain(*labels, more), order), is_private)


def write_ngrams(counted: NgramCounts, folder: Path = layout.PRIORS) -> None:
    files.write_json(folder / _NGRAMS, {"format": FORMAT} | counted._asdict())


def read_ngrams(folder: Path = layout.PRIORS) -> NgramCounts | None:
    """None if no language model is wanted."""
    if not (file := folder / _NGRAMS).exists():
        return None
    stored = files.read_json(file, FORMAT)
    counts = stored["counts"]
    if stored["format"] > 1:
        return NgramCounts(counts, stored["private"])
    if not counts:
        return None
    # Format 1 always had full counts, which leak labels, and an upgrade does not rerun `priors`.
    say(
        f"train: {file} is from an earlier release, so the labels are counted again. "
        "If you have a priors.text, count it too: dvc repro -f -s priors && dvc repro"
    )
    return count_ngrams(read(), len(next(iter(counts))), is_private=True)

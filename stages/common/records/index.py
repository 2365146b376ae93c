"""What `priors` hands to `train`: the alphabet, and where every sample and label matrix lies."""

from pathlib import Path
from typing import Literal

import pyarrow as pa

from dan_core.io import files
from dan_core.settings import Settings
from dan_core.text.bidi import Direction
from stages.common import layout

FORMAT = 1
FILE = "index.json"
_NGRAMS = layout.PRIORS / "ngrams.json"

LABEL_SCHEMA = pa.schema([("tokens", pa.list_(pa.int32())), ("gate", pa.list_(pa.float32()))])
"""A label matrix has its shard's rows and row groups. A row left out of training is null."""


class Part(Settings):
    shard: str
    shard_hash: str
    labels: str = ""
    labels_hash: str = ""
    usable: list[int]
    """The number of usable rows in each row group."""


class Index(Settings):
    format: Literal[1] = 1
    alphabet: str
    direction: Direction
    train: dict[str, list[Part]]
    val: dict[str, list[Part]]


def read(folder: Path = layout.PRIORS) -> Index:
    return Index.model_validate(files.read_json(folder / FILE, FORMAT))


def write_ngrams(counts: dict[str, int]) -> None:
    files.write_json(_NGRAMS, {"format": FORMAT, "counts": counts})


def read_ngrams() -> dict[str, int]:
    return dict(files.read_json(_NGRAMS, FORMAT)["counts"]) if _NGRAMS.exists() else {}

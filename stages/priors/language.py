"""Counting the language model's n-grams, from training labels and the user's own text."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from dan_core.io import textfile
from dan_core.language import ngrams
from dan_core.text import bidi
from dan_core.text.alphabet import Alphabet
from dan_core.text.protocols import PROTOCOLS, in_case, nfc
from stages.common import layout
from stages.common.records import shards
from stages.common.records.index import Index
from stages.priors.settings import PriorsJob

_MOST_LABELS = 200_000
"""Of each set."""


def count(job: PriorsJob, index: Index) -> dict[str, int]:
    """In the order in which characters are drawn, since the search runs from left to right."""
    # Rendered texts are made up, and would teach a language that the user's images are not in.
    names = [name for name in index.train if name != layout.SYNTH]
    labels = chain.from_iterable(islice(labels_of(index, name), _MOST_LABELS) for name in names)
    return ngrams.count(chain(labels, _own_text(job, index)), job.settings.ngrams)


def labels_of(index: Index, name: str) -> Iterator[str]:
    """As they are trained on: corrected, and without any that validate or test."""
    alphabet = Alphabet(index.alphabet)
    for part in index.train[name]:
        for rows in shards.read_groups(part.labels, ["tokens"]):
            yield from (alphabet.decode(row["tokens"]) for row in rows if row["tokens"])


def _own_text(job: PriorsJob, index: Index) -> Iterator[str]:
    for _, line in textfile.lines(Path(job.settings.text)) if job.settings.text else ():
        if text := PROTOCOLS[job.text](nfc(" ".join(line.split()))):
            yield bidi.to_visual(in_case(text, job.case), index.direction)

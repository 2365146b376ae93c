"""Counting the language model's n-grams, from training labels and the user's own text."""

from collections.abc import Iterator
from pathlib import Path

from dan_core.io import textfile
from dan_core.text import bidi
from dan_core.text.protocols import PROTOCOLS, in_case, nfc
from stages.common.records.index import Index, NgramCounts, count_ngrams
from stages.priors.settings import PriorsJob


def count(job: PriorsJob, index: Index) -> NgramCounts:
    settings = job.settings
    return count_ngrams(index, settings.ngrams, settings.counts == "private", _own_text(job, index))


def _own_text(job: PriorsJob, index: Index) -> Iterator[str]:
    for _, line in textfile.lines(Path(job.settings.text)) if job.settings.text else ():
        if text := PROTOCOLS[job.text](nfc(" ".join(line.split()))):
            yield bidi.to_visual(in_case(text, job.case), index.order)

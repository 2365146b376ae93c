"""Normalising training labels, and the user's own text, to the form that the model learns."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from dan_core.io import textfile
from dan_core.text import bidi
from dan_core.text.protocols import PROTOCOLS, in_case, nfc
from stages.common import layout
from stages.common.console import warn
from stages.priors.settings import PriorsJob

_NEGLIGIBLE_SHARE = 0.002


def strip(job: PriorsJob, name: str, label: str) -> str:
    """Remove the characters in the `strip` setting of the set `name`."""
    if unwanted := job.strip.get(name):
        return " ".join(label.translate(dict.fromkeys(map(ord, unwanted))).split())
    return label


def normalise(job: PriorsJob, label: str) -> str:
    return in_case(PROTOCOLS[job.text](label), job.case)


def corpus(job: PriorsJob, order: bidi.GlyphOrder) -> Iterator[str]:
    """The lines of `priors.text`, and a teacher's doubtful readings, for the language model.

    Most words of a doubtful line are right, and its errors seldom recur.
    """
    paths = [Path(job.settings.text)] if job.settings.text else []
    if layout.PSEUDO_LABELS in job.train:
        paths += layout.shard_folder(layout.PSEUDO_LABELS).glob(layout.DOUBTFUL_TEXTS)
    for _, line in chain.from_iterable(map(textfile.lines, paths)):
        if text := normalise(job, nfc(" ".join(line.split()))):
            yield bidi.to_visual(text, order)


def warn_of_lost_letters(job: PriorsJob, name: str, raw_characters: Counter[str]) -> None:
    """A protocol is meant to drop punctuation, but it drops whole scripts too."""
    letters = Counter({char: n for char, n in raw_characters.items() if char.isalnum()})
    lost = Counter({char: n for char, n in letters.items() if not PROTOCOLS[job.text](char)})
    if lost.total() > _NEGLIGIBLE_SHARE * letters.total():
        share = lost.total() / letters.total()
        examples = " ".join(char for char, _ in lost.most_common(8))
        warn(
            f"{name}: model.text ({job.text}) drops {share:.1%} of the letters and digits "
            f"in the training labels, such as {examples}. Set it to exact to learn them."
        )
